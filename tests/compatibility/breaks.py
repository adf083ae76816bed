"""Finds what would break a program that was written against an earlier OpenAPI schema.

What was accepted must still be accepted, and what was promised must still be sent. New routes,
optional fields, reply fields and codes break nothing.
"""

import operator

_TIGHTER = {
    **dict.fromkeys(("minimum", "exclusiveMinimum", "minItems", "minLength"), operator.gt),
    **dict.fromkeys(("maximum", "exclusiveMaximum", "maxItems", "maxLength"), operator.lt),
    **dict.fromkeys(("pattern", "const"), operator.ne),
}


def breaks(old, new):
    return list(_Comparison(old, new).of_paths())


def _as_object(operation):
    """An operation's parameters, as if they were the fields of one object."""
    parameters = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    return {
        "properties": {name: each["schema"] for name, each in parameters.items()},
        "required": [name for name, each in parameters.items() if each.get("required")],
    }


def _alternatives(document, schema):
    if "$ref" in schema:
        return _alternatives(
            document, document["components"]["schemas"][schema["$ref"].split("/")[-1]]
        )
    if choices := schema.get("anyOf") or schema.get("oneOf"):
        return [each for choice in choices for each in _alternatives(document, choice)]
    if isinstance(schema.get("type"), list):
        return [{**schema, "type": name} for name in schema["type"]]
    return [schema]


class _Comparison:
    def __init__(self, old, new):
        self.old, self.new = old, new

    def of_paths(self):
        for path, methods in self.old["paths"].items():
            for method, old in methods.items():
                if new := self.new["paths"].get(path, {}).get(method):
                    yield from self._of_operation(old, new, f"{method} {path}")
                else:
                    yield f"{method} {path} is gone"

    def _of_operation(self, old, new, place):
        yield from self._of_schema(_as_object(old), _as_object(new), place, sent=True)
        bodies = [(old.get("requestBody", {}), new.get("requestBody", {}), "body")]
        for status, reply in old["responses"].items():
            if status in new["responses"]:
                bodies.append((reply, new["responses"][status], status))
            else:
                yield f"{place} no longer answers {status}"
        for before, after, name in bodies:
            for media, content in before.get("content", {}).items():
                if (now := after.get("content", {}).get(media)) is None:
                    yield f"{place} {name} is no longer {media}"
                else:
                    schemas = content.get("schema", {}), now.get("schema", {})
                    yield from self._of_schema(*schemas, f"{place} {name}", sent=name == "body")

    def _of_schema(self, old, new, place, sent):
        """Each form that was accepted, or is now returned, needs a counterpart."""
        if sent and "default" in old and old["default"] != new.get("default"):
            yield f"{place} has another default"
        olds, news = _alternatives(self.old, old), _alternatives(self.new, new)
        for form in olds if sent else news:
            pairs = [(form, other) if sent else (other, form) for other in (news if sent else olds)]
            found = [list(self._of_form(*pair, place, sent)) for pair in pairs]
            yield from min(found, key=len)

    def _of_form(self, old, new, place, sent):
        if old.get("type") != new.get("type"):
            yield f"{place} has changed its type"
            return
        if set(old.get("enum", ())) - set(new.get("enum", old.get("enum", ()))):
            yield f"{place} has lost a value"
        before, after = set(old.get("required", ())), set(new.get("required", ()))
        for name in after - before if sent else before - after:
            yield f"{place}.{name} is {'now' if sent else 'no longer'} required"
        for limit, is_tighter in _TIGHTER.items():
            if sent and limit in new and (limit not in old or is_tighter(new[limit], old[limit])):
                yield f"{place} has a tighter {limit}"
        for name, member in old.get("properties", {}).items():
            if name in new.get("properties", {}):
                yield from self._of_schema(member, new["properties"][name], f"{place}.{name}", sent)
            else:
                yield f"{place}.{name} is gone"
        for inner in ("items", "additionalProperties"):
            if isinstance(old.get(inner), dict):
                yield from self._of_schema(old[inner], new.get(inner) or {}, f"{place}[]", sent)
