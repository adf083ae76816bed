"""A result as a picture. Only a request for one loads matplotlib."""
