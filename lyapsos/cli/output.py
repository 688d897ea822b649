"""JSON on standard output."""

import json
import math
from argparse import Namespace
from collections.abc import Mapping


def print_json(data: Mapping[str, object], arguments: Namespace) -> None:
    plain = {key: "inf" if value == math.inf else value for key, value in data.items()}
    print(json.dumps(plain, allow_nan=False), file=arguments.stdout)
