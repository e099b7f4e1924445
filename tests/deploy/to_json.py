"""Prints rendered manifests as one JSON list, with the values of secrets decoded."""

import base64
import json
import sys
from pathlib import Path

import yaml

objects = list(yaml.safe_load_all(Path(sys.argv[1]).read_text()))
for secret in (each for each in objects if each["kind"] == "Secret"):
    secret["data"] = {key: base64.b64decode(value).decode() for key, value in secret["data"].items()}
json.dump(objects, sys.stdout)
