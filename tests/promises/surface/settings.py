"""The environment variables that the servers read."""

from tests.promises.surface.schemas import describe_schema


def describe_settings(classes):
    settings = {}
    for kind in classes:
        fields = describe_schema(kind.model_json_schema(), sent=True)["type object"]
        prefix = kind.model_config["env_prefix"]
        for name, field in fields.items():
            if name.startswith("field "):
                settings[prefix + name.removeprefix("field ").upper()] = field
    return settings
