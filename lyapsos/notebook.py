"""A printed summary as HTML. Every character of it stays text."""

from html import escape


def summary_html(summary: str) -> str:
    title, *lines = (escape(line.strip()) for line in summary.split("\n"))
    rows = "".join(f'<div style="margin:0.2em 0 0 1.5em">{line}</div>' for line in lines)
    # These classes keep a notebook from reading a $ in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><strong>{title}</strong>{rows}</div>'
