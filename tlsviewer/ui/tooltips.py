"""Tooltips of a good width. Left alone, Qt wraps one with markup after a few words, and a plain one never."""

from html import escape

from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QToolTip

LINE = 70  # letters


def tooltip(*lines: str, keys: str = "", remark: str = "") -> str:
    """Every text is shown as it is, never as markup. `keys` follow in bold, and `remark` comes below in italics."""
    shown = [line for text in lines for line in text.splitlines() if line]
    if not shown:
        return ""
    body = "<br>".join(escape(line, quote=False) for line in shown)
    body += f" <b>{escape(keys)}</b>" if keys else ""
    body += f"<br><i>{escape(remark, quote=False)}</i>" if remark else ""
    if max(map(len, (*shown, remark))) <= LINE:
        return f"<div style='white-space:pre'>{body}</div>"
    return (
        f"<table width={LINE * QFontMetrics(QToolTip.font()).horizontalAdvance('e')}><tr><td>{body}</td></tr></table>"
    )
