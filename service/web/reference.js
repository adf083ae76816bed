// The API reference. Without a validator's address, Swagger UI asks nothing of other hosts.

SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#swagger-ui",
  deepLinking: true,
  validatorUrl: null,
});
