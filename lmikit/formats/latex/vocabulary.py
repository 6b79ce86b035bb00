"""The commands, signs and words that are understood, and the one form that each is given."""


def _each(**groups: str) -> dict[str, str]:
    return {word: meaning for meaning, words in groups.items() for word in words.split()}


SYNONYMS = _each(**{
    "<": r"\lt \prec ≺",
    ">": r"\gt \succ ≻",
    "<=": r"\le \leq \leqq \leqslant \preceq \preccurlyeq ≤ ⩽ ⪯ ≼",
    ">=": r"\ge \geq \geqq \geqslant \succeq \succcurlyeq ≥ ⩾ ⪰ ≽",
    "!=": r"\ne \neq ≠",
    ":=": r"\coloneqq \coloneq \triangleq \doteq \equiv \defeq ≔ ≜",
    "=:": r"\eqqcolon",
    ":": r"\colon \vcentcolon",
    "-": "− –",
    "*": r"\ast ∗",
    "'": r"\prime ’ ′",
    "[": r"\lbrack",
    "]": r"\rbrack",
    "|": r"\mid \vert \lvert \rvert",
    r"\{": r"\lbrace",
    r"\}": r"\rbrace",
    r"\\": r"\cr \tabularnewline \newline",
    r"\star": r"\bigstar ⋆ ★",
    r"\top": r"\intercal ⊤",
    r"\cdot": r"\cdotp · ⋅",
    r"\times": "×",
    r"\otimes": "⊗",
    r"\in": "∈",
    r"\forall": "∀",
    r"\dots": r"\ldots \cdots \dotsc \dotsb \hdots \vdots \ddots …",
})  # fmt: skip
INEQUALITIES = ("<", "<=", ">", ">=")
RELATIONS = (*INEQUALITIES, "=", ":=", "=:", "!=", r"\in")
TIMES = (r"\cdot", r"\times")
OPERATORS = ("+", "-", "/", r"\otimes", *TIMES)
STARS = ("*", r"\star", r"\bullet")
BREAKS = ("&", r"\\")
BRACKETS = {"(": ")", "[": "]", r"\{": r"\}", r"\langle": r"\rangle"}
SIGNS = {
    *RELATIONS, *OPERATORS, *STARS, *BREAKS, *BRACKETS, *",;:.'|", r"\top", r"\dots", r"\forall",
    r"\exists", r"\sum",
}  # fmt: skip
"""What is no letter, so that its font does not count."""

THIN, SPACE, WIDE = 1, 2, 4
GAPS = {r"\,": THIN, r"\thinspace": THIN, r"\quad": WIDE, r"\qquad": WIDE, r"\hfill": WIDE}
GAPS |= dict.fromkeys(
    (r"\;", r"\:", r"\>", "\\ ", "~", r"\enspace", r"\medspace", r"\space"), SPACE
)

UPRIGHT = "mathrm"
FONTS = _each(
    mathrm=r"\mathrm \operatorname \mathup \text \textrm \textnormal \textup \mbox \hbox \intertext"
    r" \shortintertext",
    mathit=r"\mathit \textit \emph",
    mathbf=r"\mathbf \textbf \vb",
    boldsymbol=r"\boldsymbol \bm \pmb",
    mathsf=r"\mathsf \textsf",
    mathtt=r"\mathtt \texttt",
    mathcal=r"\mathcal",
    mathscr=r"\mathscr",
    mathfrak=r"\mathfrak",
    mathbb=r"\mathbb \Bbb \mathds \mathbbm",
)
FONT_SWITCHES = _each(mathrm=r"\rm", mathit=r"\it", mathbf=r"\bf", mathsf=r"\sf", mathcal=r"\cal")
WORD_FONTS = (UPRIGHT, "mathit", "mathsf", "mathtt")
"""In these, letters that touch are one word."""
ACCENTS = (
    r"\bar", r"\overline", r"\underline", r"\hat", r"\widehat", r"\tilde", r"\widetilde", r"\check",
    r"\breve", r"\dot", r"\ddot", r"\vec", r"\acute", r"\grave", r"\mathring", r"\widebar",
)  # fmt: skip

_PRINTING_NOTHING = (
    r"\! \/ \- \displaystyle \textstyle \scriptstyle \scriptscriptstyle \nonumber \notag \limits "
    r"\nolimits \hline \hdashline \vline \vrule \toprule \midrule \bottomrule \tiny \scriptsize "
    r"\footnotesize \small \normalsize \large \Large \allowbreak \allowdisplaybreaks \displaybreak "
    r"\relax \strut \mathstrut \par \qedhere \negthinspace \negmedspace \xspace \protect "
    r"\centering \begingroup \endgroup \IEEEnonumber \IEEEyesnumber \IEEEyessubnumber \qty \middle "
    r"\smallskip \medskip \boxed \mathop \mathrel \mathbin \mathord \ensuremath \mathclap "
    r"\mathllap \mathrlap \lefteqn \shoveleft \shoveright \fbox \mathnormal"
)
IGNORED = {
    *_PRINTING_NOTHING.split(),
    *(f"\\{size}{side}" for size in ("big", "Big", "bigg", "Bigg") for side in ("", "l", "r", "m")),
}
SKIPPED_ARGUMENTS = {
    r"\color": 1, r"\textcolor": 1, r"\cellcolor": 1, r"\cline": 1, r"\cdashline": 1,
    r"\phantom": 1, r"\hphantom": 1, r"\vphantom": 1, r"\vspace": 1, r"\smash": 0, r"\scalebox": 1,
    r"\raisebox": 1, r"\resizebox": 2, r"\setlength": 2, r"\addtolength": 2, r"\rule": 2,
}  # fmt: skip
RULES = (r"\hrule", r"\vskip", r"\bigskip", r"\kern")
LENGTHS = (r"\kern", r"\mkern", r"\hskip", r"\mskip", r"\arraycolsep")
"""These are followed by a length with no braces."""

MATRICES = {
    *(f"{kind}matrix" for kind in ("b", "p", "B", "bsmall", "psmall")),
    "bNiceMatrix", "pNiceMatrix",
}  # fmt: skip
ARRAYS = ("array", "matrix", "smallmatrix", "subarray", "NiceArray", "IEEEeqnarraybox")
"""A matrix, or a layout of constraints."""
LAYOUTS = (
    "equation", "align", "aligned", "alignat", "alignedat", "flalign", "gather", "gathered", "split",
    "multline", "multlined", "eqnarray", "IEEEeqnarray", "cases", "dcases", "rcases", "subequations",
    "displaymath", "dmath", "empheq", "small", "footnotesize", "scriptsize",
)  # fmt: skip
WITH_COLUMNS = (
    "array", "subarray", "NiceArray", "alignat", "alignedat", "IEEEeqnarray", "IEEEeqnarraybox",
    "empheq",
)  # fmt: skip
"""These environments take an argument."""
MATRIX_COMMANDS = (r"\mqty", r"\bmqty", r"\pmqty", r"\smqty", r"\sbmqty", r"\matrix", r"\pmatrix")

FUNCTIONS = _each(
    tr="tr trace", He="he her herm sym", diag="diag", blockdiag="blockdiag blkdiag", col="col",
    cos="cos", sin="sin", tan="tan", exp="exp expm", log="log ln", det="det", logdet="logdet",
    null="null",
)  # fmt: skip
"""By their words in lower case."""
KEYWORDS = _each(
    minimize="min minimize minimise inf argmin",
    maximize="max maximize maximise sup argmax",
    find="find over variables variable exists exist some w.r.t.",
    forall="for all each every",
    where="where with",
    entrywise="entrywise elementwise componentwise",
    structure="symmetric hermitian skew diagonal",
    rate="rate",
    filler="and subject subj to s.t. st such that so there holds hold any a an the matrix matrices "
    "scalar scalars satisfying following at of most arg",
)
"""What a word of the sentence does. Any other word may change the meaning, and is refused."""
TURNING_WORDS = (
    "or", "if", "iff", "not", "no", "unless", "when", "only", "except", "else", "otherwise", "some",
    "either", "for", "then", "implies", "on", "over", "where", "with", "all", "any", "each", "and",
    "symmetric", "hermitian", "skew", "diagonal", "entry", "entries", "element", "elements", "rank",
    "integer", "binary", "nonnegative", "kernel", "subspace", "sense", "blockdiagonal", "toeplitz",
    "metzler", "triangular", "sparse", "structured", "strict", "strictly", "resp", "case",
)  # fmt: skip
"""With one of these, a remark in brackets is more than a remark."""
NOT_LINEAR = (
    r"\not", r"\pm", r"\mp", r"\gg", r"\ll", r"\over", r"\cancel", r"\int", r"\prod",
    r"\circ", r"\odot", r"\oplus", r"\approx", r"\sim", r"\infty", r"\dmat", r"\input", r"\subset",
    r"\partial", r"\nabla",
)  # fmt: skip
"""Commands that are no symbols, so that no declaration should be offered for them."""
ARROWS = (
    r"\Rightarrow", r"\Leftarrow", r"\Leftrightarrow", r"\Longrightarrow", r"\Longleftarrow",
    r"\Longleftrightarrow", r"\implies", r"\impliedby", r"\iff", r"\to", r"\rightarrow", r"\vee", r"\lor",
)  # fmt: skip
WORD_COMMANDS = (
    r"\min", r"\max", r"\inf", r"\sup", r"\arg", r"\cos", r"\sin", r"\tan", r"\exp", r"\log", r"\ln",
    r"\det", r"\tr", r"\Tr", r"\trace", r"\diag",
)  # fmt: skip
