"""A Sphinx extension that fills each page of this folder with the public names of its topic, and links them."""

import contextlib
import inspect
import re

import spinrisk as sr

# A name goes to the page with the longest prefix of its module, and they are listed in this order.
# A class that no prefix takes goes with the function that returns it, or else with one whose docstring names it.
TOPICS = {
    "units": "model.fleet model.dispatch model.risk_model model cases",
    "response": "risk.response results.risk results.history.rate_range risk",
    "commitment": "risk.commitment risk.security risk.well_being decide.commitment model.standby",
    "reserve": "decide.reserve risk.reserve model.forecast_error model.reserve_prices model.contingency_table",
    "network": "model.network model.network_parts risk.network",
    "decisions": "decide results.advice",
    "studies": "studies.run studies model.schedule model.demand model.conditions model.transitions",
    "history": "history.rates history model.forecast_history results.history",
    "files": "io.fleet io.network io.schedule io.uncertainty io",
    "plots": "plot",
    "settings": "base risk.kernel",
}
PAGES = {prefix: page for page, prefixes in TOPICS.items() for prefix in prefixes.split()}
NAMES = {name: getattr(sr, name) for name in sr.__all__ if name not in sr._MODULES} | {
    f"{module}.{name}": getattr(getattr(sr, module), name)
    for module in sr._MODULES
    for name in getattr(sr, module).__all__
}


def home(name):
    return sr._HOMES.get(name, name)


def prefix_of(name):
    fitting = [prefix for prefix in PAGES if f"{home(name)}.".startswith(f"{prefix}.")]
    if fitting:
        return max(fitting, key=len)
    functions = {other: value for other, value in NAMES.items() if inspect.isfunction(value)}
    returned = [(other, str(value.__annotations__.get("return"))) for other, value in functions.items()]
    for other, text in (*returned, *((other, value.__doc__ or "") for other, value in functions.items())):
        if inspect.isclass(NAMES[name]) and name in re.findall(r"\w+", text):
            return prefix_of(other)
    raise LookupError(f"no page takes {name}: add {home(name)} to TOPICS in docs/api/api_pages.py")


def section_of(name):
    if not inspect.isclass(NAMES[name]):
        return "Functions"
    return "Results" if home(name).startswith("results.") else "Classes"


def entry(name):
    if not inspect.isclass(NAMES[name]):
        return f".. autofunction:: spinrisk.{name}\n"
    if issubclass(NAMES[name], Exception):
        return f".. autoexception:: spinrisk.{name}()\n"
    return f".. autoclass:: spinrisk.{name}\n   :members:\n   :inherited-members:\n"


def fill_page(app, document, source):
    folder, _, page = document.partition("/")
    if folder != "api":
        return
    names = [name for name in NAMES if PAGES[prefix_of(name)] == page]
    names.sort(key=lambda name: (section_of(name) == "Results", list(PAGES).index(prefix_of(name)), home(name), name))
    sections = {title: [name for name in names if section_of(name) == title] for title in map(section_of, names)}
    parts = [".. currentmodule:: spinrisk\n", ".. autosummary::\n   :nosignatures:\n"]
    parts += ["".join(f"   {name}\n" for own in sections.values() for name in own)]
    for title, own in sections.items():
        parts += [f"{title}\n{'-' * len(title)}\n", *map(entry, own)] if own else []
    source[0] = "\n".join([source[0], *parts])


def hide_constructor(app, what, name, value, options, signature, returns):
    """Of a class whose docstring gives no parameters: only spinrisk makes one."""
    if what == "class" and "Parameters\n" not in (value.__doc__ or ""):
        return "", None
    return None


def link_names(app, what, name, value, options, lines):
    """A public name in backquotes becomes a link, unless a parameter or a field is so named too."""
    own = set(getattr(NAMES.get(name.split(".")[1]), "__dataclass_fields__", ()))
    with contextlib.suppress(TypeError, ValueError):
        own |= set(inspect.signature(value).parameters)

    def link(match):
        is_public = match[1].partition(".")[0] in NAMES and match[1] not in own
        return f":py:obj:`{match[1]} <spinrisk.{match[1]}>`" if is_public else match[0]

    for place, line in enumerate(lines):
        if not line.startswith((">>>", "...")):
            lines[place] = re.sub(r"(?<![`:\w])`([\w.]+)`(?![`_])", link, line)


def setup(app):
    app.connect("source-read", fill_page)
    app.connect("autodoc-process-signature", hide_constructor)
    app.connect("autodoc-process-docstring", link_names, priority=600)
    return {"parallel_read_safe": True}
