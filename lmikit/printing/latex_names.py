"""How names and words are set in LaTeX. The reader of LaTeX knows a declared name by the same rules."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega "
    "varepsilon vartheta varrho varphi ell"
)
WORDS = {word: "\\" + word for word in _GREEK.split()} | {"eps": r"\varepsilon", "inf": r"\infty"}
ESCAPES = {"\\": r"\backslash", "^": r"\wedge", "~": r"\sim", "<": "<", ">": ">"}
ESCAPES |= {mark: "\\" + mark for mark in "_{}$&#%"}
ESCAPES |= {"∞": r"\infty", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "×": r"\times", "∈": r"\in"}
ESCAPES |= {
    unicodedata.lookup(f"GREEK {'CAPITAL' if word[0].isupper() else 'SMALL'} LETTER {word}"): "\\"
    + own
    for own in _GREEK.split()[:34]
    for word in [own.replace("ambda", "amda")]
}
"""The characters that text mode cannot set, and what sets them in math mode."""
_IN_NAMES = frozenset(
    "bar overline underline hat widehat tilde widetilde check breve dot ddot vec acute grave mathring "
    "mathrm mathit mathbf boldsymbol mathsf mathtt mathcal mathfrak mathbb mathscr bm text textrm textbf "
    "rm bf cal operatorname infty star ast top perp dagger prime circ pm min max inf sup partial nabla "
    f"varpi varsigma imath jmath sharp flat {_GREEK}".split()
)
"""The commands that a name may hold and still be set as LaTeX. Any other could end or change the display."""

_SIGN = r"(?:\\[A-Za-z]+ ?|[A-Za-z0-9+*@-])"
_SUB, _SUP = rf"_{_SIGN}@?", rf"(?:\^{_SIGN}@?|'+)"
_MISPLACED = re.compile(r"[_^]($|[_^})])|([_^])[^{\\]\2")
"""A script with nothing in it, or a double one."""
_TYPED = re.compile(rf"(?:{_SIGN}(?:{_SUB}(?:{_SUP})?|{_SUP}(?:{_SUB})?)?(?:\([^()]*\))? ?)+")


def spelled(name: str) -> str:
    """Return a name with its Greek letters spelled out and its subscripts plain: γ₁ is gamma1."""

    def spell(letter: str) -> str:
        words = unicodedata.name(letter, "").split()
        word = words[-1].lower().replace("lamda", "lambda") if words[:1] == ["GREEK"] else letter
        return word.capitalize() if "CAPITAL" in words else word

    return "".join(map(spell, unicodedata.normalize("NFKC", name)))


def text(words: str) -> str:
    """Return any string as upright LaTeX text. Special characters are set in math mode."""
    pieces = re.split(f"([{re.escape(''.join(ESCAPES))}])", " ".join(words.split()))
    return "".join(
        ESCAPES[piece] if index % 2 else rf"\text{{{piece}}}"
        for index, piece in enumerate(pieces)
        if piece
    )


def typeset(name: str) -> str:
    """Set gamma as a Greek letter, Q1 and A_f with a subscript, and Pbar with an accent.

    A name that is LaTeX already stays as it is.
    """
    pattern = r"([A-Za-z]+?)(bar|hat|tilde)?([0-9]*)(?:_([A-Za-z0-9]+))?"
    if not (parts := re.fullmatch(pattern, spelled(name))):
        return name if _is_latex(name) else as_word(name)
    stem, accent, digits, word = parts.groups()
    stem = WORDS.get(stem, stem if len(stem) == 1 else rf"\mathit{{{stem}}}")
    stem = rf"\{accent}{{{stem}}}" if accent else stem
    subscript = digits + (WORDS.get(word, word) if word else "")
    return f"{stem}_{{{subscript}}}" if subscript else stem


def as_word(name: str) -> str:
    """Set a name as one italic word."""
    return r"\mathit{" + re.sub("[^A-Za-z0-9]", r"\\_", spelled(name)) + "}"


def _is_latex(name: str) -> bool:
    if len(name) > 60 or re.search("[%$&#@]", name) or not re.search(r"[\\^'({]|_[+*-]", name):
        return False
    # A backslash with no letters after it, as in a line break, gives an empty command here.
    commands = re.findall(r"\\([A-Za-z]*)", name)
    if not name.isascii() or not _IN_NAMES.issuperset(commands) or _MISPLACED.search(name):
        return False
    while (flatter := re.sub(r"\{[^{}]*\}", "@", name)) != name:
        name = flatter
    return bool(_TYPED.fullmatch(name))


def bare(latex: str) -> str:
    """Return a name's LaTeX without what is not printed."""
    return re.sub("[{} ]", "", latex)


def spellings(names: Collection[str]) -> dict[str, str]:
    """Return the LaTeX of some names. One that would look like another is set as a word."""
    usual = {name: typeset(name) for name in names}
    counts = Counter(map(bare, usual.values()))
    found = {
        name: as_word(name) if counts[bare(latex)] > 1 and bare(latex) != bare(name) else latex
        for name, latex in usual.items()
    }
    # Names that differ only in characters that LaTeX cannot set are told apart by primes.
    seen = Counter[str]()
    for name, latex in found.items():
        found[name] += "'" * seen[latex]
        seen[latex] += 1
    return found
