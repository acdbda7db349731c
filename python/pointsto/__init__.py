"""Points-to and alias analysis for C, C++, Rust and hand-written facts.

>>> import pointsto
>>> analysis = pointsto.analyse([pointsto.Source("a.pt", "p = &x; q = p;")])
>>> analysis.points_to("q")
['x']
>>> analysis.may_alias("p", "q")
'may-alias'
"""

from ._native import Analysis, Program, __version__, analyse, read
from ._types import Access, Call, CallSite, Error, Flow, Loss, Name, Pair, Precision, Source, Step

__all__ = [
    "Access",
    "Analysis",
    "Call",
    "CallSite",
    "Error",
    "Flow",
    "Loss",
    "Name",
    "Pair",
    "Precision",
    "Program",
    "Source",
    "Step",
    "__version__",
    "analyse",
    "read",
]
