"""What a written report holds."""

import json
import re


def data_of(path):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text_of(path))[1])


def text_of(path):
    return path.read_text(encoding="utf-8")
