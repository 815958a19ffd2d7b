"""The JSON Schema of parameters.json. The package ships a copy, parameters.schema.json, for other languages."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from .parameters import FORMAT, Parameters


class _Generator(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        """A later release may add settings within a format, as it may add results."""
        generated = super().model_schema(schema)
        generated.pop("additionalProperties", None)
        return generated


def schema_text() -> str:
    schema = Parameters.model_json_schema(mode="serialization", schema_generator=_Generator)
    schema |= {"title": f"fleetfit parameters.json, format {FORMAT}", "required": ["format", *schema["required"]]}
    return json.dumps({"$schema": _Generator.schema_dialect, **schema}, indent=1) + "\n"
