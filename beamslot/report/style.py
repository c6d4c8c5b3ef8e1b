"""How every figure looks and is saved. A user's text is never read as mathematics or markup."""

import io
import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from beamslot.results.folder import write_atomically
from phy_model.errors import InputError

# Okabe and Ito's, which colour-blind readers tell apart, and then some of Tol's.
COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00"),
    *("#56b4e9", "#332288", "#999933", "#882255", "#44aa99"),
)
INK, GREY, ALARM = "#1f2933", "#8793a0", "#c62828"

_STYLE = {
    "text.parse_math": False,
    "text.color": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "beamslot",
    "pdf.fonttype": 42,
    "figure.constrained_layout.use": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
}
_UNDATED: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
    "pdf": {"CreationDate": None},
    "png": {},
}
FIGURE_KINDS = tuple(_UNDATED)

_log = logging.getLogger(__name__)


@contextmanager
def styled(font_points: float) -> Iterator[None]:
    """Make and render figures inside this. The user's own matplotlibrc has no effect on them."""
    with matplotlib.style.context(["default", _STYLE, {"font.size": font_points}]):
        yield


def render(figure: Figure, kind: str) -> bytes:
    """The same figure gives the same bytes."""
    image = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph|Matplotlib currently does not support")
        figure.savefig(image, format=kind, dpi=300, metadata=_UNDATED[kind])
    problems = {str(each.message) for each in caught}
    lacking = {each for each in problems if each.startswith(("Glyph", "Matplotlib currently"))}
    if lacking and kind != "svg":
        _log.warning("the font lacks some letters of the names; save as .svg to keep them")
    for problem in problems - lacking:
        warnings.warn(problem, stacklevel=2)
    return image.getvalue()


def check_target(path: Path, option: str, kinds: Sequence[str]) -> str:
    """The kind of file that the name asks for. No other kind is ever replaced."""
    if (kind := path.suffix.lower().removeprefix(".")) not in kinds:
        endings = " or ".join(f".{each}" for each in kinds)
        raise InputError(f"{option} {path}: name a file that ends in {endings}")
    return kind


def check_figure_name(path: Path) -> str:
    return check_target(path, "--save", FIGURE_KINDS)


def save(path: Path, data: bytes, option: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, data)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}; choose another file with {option}"
        ) from None
