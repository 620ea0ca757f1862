"""JSON Schemas for editors. `python -m pipeline.config.schema` rewrites those of a checkout."""

import json
from pathlib import Path

from pydantic import BaseModel

from pipeline.config.settings import Config
from pipeline.scene.description import SceneDescription

PUBLISHED: dict[str, type[BaseModel]] = {
    "configs/config.schema.json": Config,
    "scenes/scene.schema.json": SceneDescription,
}


def schema_text(model: type[BaseModel]) -> str:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema", **model.model_json_schema()}
    return json.dumps(schema, indent=2) + "\n"


if __name__ == "__main__":
    for name, model in PUBLISHED.items():
        Path(name).write_text(schema_text(model), encoding="utf-8")
