"""The generated parts of docs/benchmarks.md, each between two comments."""

import re
from collections import Counter

_PART = re.compile(r"(<!-- generated: ([\w-]+) -->\n)(.*?)(<!-- end -->)", re.DOTALL)


def parts_in(page):
    return {match[2]: match[3].strip() for match in _PART.finditer(page)}


def parts_for(tables, rows):
    return {"run": _run_text(list(rows.values()))} | {t.name: t.markdown(rows) for t in tables}


def filled(page, parts):
    return _PART.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[4]}", page)


def _run_text(rows):
    """The host, the versions, the date and the commit."""
    if not rows:
        return "The tables have not been measured yet."
    rows = sorted(rows, key=lambda row: row["date"])
    versions = rows[-1]["versions"]
    packages = [f"{name} {version}" for name, version in versions.items() if version]
    packages += dict.fromkeys(row["peer"] for row in rows if "peer" in row)
    days = " to ".join(dict.fromkeys(row["date"][:10] for row in (rows[0], rows[-1])))
    commits = {row["code"]: row["commit"] for row in rows}
    counts = Counter(row["code"] for row in rows)
    code = " and ".join(
        f"`{commit}`" + f" ({counts[code]} of {len(rows)} cases)" * (len(commits) > 1)
        for code, commit in commits.items()
    )
    minutes = sum(row["process_seconds"] for row in rows) / 60
    return (
        f"Measured on {days}, in {minutes:.0f} minutes, at commit {code}.\n"
        f"Host: {rows[-1]['host']}.\nVersions: {', '.join(packages)}."
    )
