"""One self-contained HTML page about a design."""

import base64
import io
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from filters.designing.result import Design
from filters.designing.tradeoff import Tradeoff
from filters.model.interop import optional
from filters.plots import plot_gain, plot_poles, plot_response, plot_tradeoff
from filters.plots.common import bounded_estimates

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { overflow-wrap: anywhere; }
table { border-collapse: collapse; } th, td { padding: .2rem 1.2rem .2rem 0; text-align: left; }
tr { border-bottom: 1px solid #ddd; } pre { overflow-x: auto; background: #f6f6f6; padding: .8rem; }
.plots { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(26rem, 100%), 1fr)); gap: 1rem; }
img { width: 100%; }
"""


def _picture(description: str, draw: Callable[[Any], object], rows: int = 1) -> str:
    figure = optional("matplotlib.figure", "plot").Figure(figsize=(5.6, 4.2), layout="constrained")
    draw(figure.subplots(rows, sharex=True))
    figure.savefig(stream := io.BytesIO(), format="png", dpi=150)
    encoded = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{encoded}">'


def html_report(result: Design, title: str = "Filter design", curve: Tradeoff | None = None) -> str:
    """Return a page with the filter, its verification and its plots. It loads nothing else."""
    pictures = [_picture("The poles", partial(plot_poles, result))]
    for name in bounded_estimates(result):
        gain, response = (partial(p, result, estimate=name) for p in (plot_gain, plot_response))
        pictures.append(_picture(f"The gain of the error in {name} against frequency", gain))
        pictures.append(_picture(f"The error in {name} against time", response, rows=2))
    if curve is not None:

        def with_the_design(ax: Any) -> None:
            style = {"color": "tab:red", "markersize": 14, "zorder": 3, "label": "this design"}
            ax.plot(result.bounds.hinf, result.bounds.h2, "*", **style)
            plot_tradeoff(curve, ax)

        pictures.append(_picture("The trade-off of H2 against H∞", with_the_design))
    spec = result.specification
    asked = {name: getattr(spec, name) for name in ("minimize", *spec.requirements, "band")}
    facts = [f"{name}: {value}" for name, value in asked.items() if value is not None]
    if result.lower_bound is not None:
        facts.append(f"no filter can beat {spec.minimize} = {result.lower_bound:.5g}")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{escape(title)}</h1>
<p>{escape(" · ".join(facts))}</p>
{result._repr_html_()}
<div class="plots">{"".join(pictures)}</div>
<details><summary>The LMIs that prove the bounds</summary><pre>{escape(str(result.problem))}</pre></details>
</body></html>
"""
