"""A table for LaTeX, in which any text stays text."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

_COMMANDS = {"\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum"}
_COMMANDS |= {"<": "textless", ">": "textgreater", "|": "textbar", "`": "textasciigrave"}
_SPELT = {c: rf"\{c}" for c in "&%$#_{}"} | {c: rf"\{name}{{}}" for c, name in _COMMANDS.items()}
_SPELT |= {c: f"{{{c}}}" for c in "[*-'"}  # after a row's end, or in a ligature, they would act
_SPELT |= {'"': r'\texttt{"}', "µ": r"$\mu$", "≤": r"$\leq$", "≥": r"$\geq$", "−": "$-$"}
_PLAIN = set("ßæÆøØœŒłŁ°±×–—‘’“”…")  # with ASCII, what LaTeX sets without any package
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau"
_GREEK += " upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_LETTERS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", _GREEK.split(), strict=True))


class Number(NamedTuple):
    value: float
    half_width: float
    decimals: int
    signed: bool = False


def _character(c: str) -> str:
    base, *marks = list(unicodedata.normalize("NFD", c))
    if c in _SPELT:
        return _SPELT[c]
    if c in _PLAIN or (c.isascii() and c.isprintable()):
        return c
    if c in _LETTERS:
        return rf"$\{_LETTERS[c]}$"
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(c):04X})"  # pdfLaTeX has no glyph for it, and would stop


def escaped(text: str) -> str:
    spelt = "".join(map(_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"(?<=\w)\{([-'])\}(?=\w)", r"\1", spelt)


def _cell(cell: str | Number) -> str:
    if isinstance(cell, str):
        return escaped(cell)
    if cell.value != cell.value:
        return "--"
    small = 0 < abs(cell.value) < 10**-cell.decimals
    text = f"{cell.value:{'+' * cell.signed}.{'1e' if small else f'{cell.decimals}f'}}"
    if cell.half_width == cell.half_width:
        text += rf" \pm {cell.half_width:.{'1e' if small else f'{cell.decimals}f'}}"
    return "$" + re.sub(r"e([-+])0*(\d+)", r" \\cdot 10^{\1\2}", text) + "$"


def tabular(
    heads: Sequence[Sequence[str]], rows: Sequence[Sequence[str | Number]], labels: int, note: str
) -> str:
    """The first `labels` columns are text."""

    def line(cells: Sequence[str | Number]) -> str:
        return "  " + " & ".join(map(_cell, cells)) + r" \\"

    columns = "l" * labels + "r" * (len(heads[0]) - labels)
    lines = [
        rf"% Needs \usepackage{{booktabs}}. {note}".rstrip(),
        rf"\begin{{tabular}}{{{columns}}}",
    ]
    lines += [r"  \toprule", *map(line, heads), r"  \midrule", *map(line, rows), r"  \bottomrule"]
    return "\n".join([*lines, r"\end{tabular}", ""])
