"""Lists of variables' names."""

import re
from collections import Counter
from collections.abc import Iterable

from lyapsos.algebra.limits import MAX_VARIABLES
from lyapsos.algebra.syntax import checked_name
from lyapsos.errors import ExpressionError

Names = tuple[str, ...]


def checked_names(names: Iterable[object], place: str) -> Names:
    if isinstance(names, str):
        names = names.replace(",", " ").split()
    if not isinstance(names, Iterable):
        raise ExpressionError(f"{place}: {names!r:.40} is not a list. Give a list of names.")
    checked = tuple(checked_name(name, place) for name in names)
    if len(checked) > MAX_VARIABLES:
        raise ExpressionError(
            f"{place}: more names than the limit of {MAX_VARIABLES:,}. Use a smaller problem."
        )
    if len(set(checked)) < len(checked):
        ((twice, _),) = Counter(checked).most_common(1)
        raise ExpressionError(f"{place}: '{twice}' appears twice. List each name once.")
    return checked


def sorted_names(names: Iterable[str]) -> Names:
    def natural(name: str) -> tuple[list[str], str]:
        return [run.zfill(20) if run.isdigit() else run for run in re.split(r"(\d+)", name)], name

    return tuple(sorted(names, key=natural))


def merged_names(groups: Iterable[Names]) -> Names:
    return tuple(dict.fromkeys(name for group in groups for name in group))
