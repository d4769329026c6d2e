"""The OpenAPI schema of the public routes, made from the table of commands."""

from collections.abc import Iterable

from gateway import __version__
from gateway.basics.errors import Code
from gateway.core.commands import GatewayCommand
from gateway.station.command import Command, Request
from gateway.station.commands import native
from gateway.web.schemas import Schema, schema_of

_RESULT = {
    "type": "object",
    "description": "A command adds fields of its own.",
    "required": ["status"],
    "properties": {
        "id": {"description": "The request's"},
        "command": {"type": "string"},
        "status": {"enum": ["ok", "error"]},
        "error": {
            "type": "object",
            "required": ["code", "message"],
            "properties": {
                "code": {"type": "string", "examples": list(Code)},
                "message": {"type": "string"},
            },
        },
    },
}
_AS_RESULT = {"application/json": {"schema": {"$ref": "#/components/schemas/Result"}}}
_ERROR = {"description": "An error", "content": _AS_RESULT}
_READER = {"name": "reader", "in": "path", "required": True, "schema": {"type": "string"}}


def document(of_readers: Iterable[Command], of_gateway: Iterable[GatewayCommand]) -> Schema:
    paths = {
        f"/api/{{reader}}/command/{row.name}": _on_reader(
            row.name, schema_of(row.request), " and ".join(row.needs) or "nothing"
        )
        for row in of_readers
    }
    paths[f"/api/{{reader}}/command/{native.NAME}"] = _on_reader(
        native.NAME, _native_request(), "what the reader's page says"
    )
    for own in of_gateway:
        operation = _command(own.name, schema_of(own.request), "gateway")
        paths[f"/api/gateway/command/{own.name}"] = {"post": operation}
    paths |= {
        "/api/events": _get("events", "Tag events, as they happen", "text/event-stream"),
        "/api/openapi.json": _get("openapi", "This schema", "application/json"),
        "/metrics": _get("metrics", "Metrics for Prometheus", "text/plain"),
        "/healthz": _get("health", "The gateway answers", "application/json", security=[]),
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "rfid-gateway", "version": __version__},
        "servers": [{"url": ".."}],  # relative to this document, so it holds under a prefix too
        "security": [{"token": []}],
        "paths": paths,
        "components": {
            "schemas": {"Result": _RESULT},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _native_request() -> Schema:
    """Its other fields depend on the driver and on `name`."""
    properties = {"name": {"type": "string"}, **schema_of(Request)["properties"]}
    return {"type": "object", "required": ["name"], "properties": properties}


def _on_reader(name: str, request: Schema, needs: str) -> Schema:
    operation = _command(name, request, "reader")
    description = f"In the reader's allow, it needs {needs}."
    return {"post": operation | {"description": description, "parameters": [_READER]}}


def _command(name: str, request: Schema, tag: str) -> Schema:
    return {
        "operationId": name,
        "tags": [tag],
        "requestBody": {
            "required": "required" in request,
            "content": {"application/json": {"schema": request}},
        },
        "responses": {"200": {"description": "Done", "content": _AS_RESULT}, "default": _ERROR},
    }


def _get(name: str, description: str, media_type: str, **more: object) -> Schema:
    good = {"description": description, "content": {media_type: {}}}
    return {"get": {"operationId": name, "responses": {"200": good, "default": _ERROR}, **more}}
