import html

from ..inference._posterior import Posterior


def report_html(posterior: Posterior, title: str) -> str:
    """One self-contained page about a result."""
    title = html.escape(title)
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>'
        f"<h1>{title}</h1>{posterior._repr_html_()}</html>"
    )
