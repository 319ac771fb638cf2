"""One state of the system, as a user's own test of security sees it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class SystemState:
    """One state of the system. `security_function` hands it to your own test of a breach.

    Attributes
    ----------
    available_mw : dict of str to float
        The capacity that each unit has left, MW: 0 if it is out. It has the running units, and help that has arrived.
    load_mw : float
        The load, MW: with its forecast error, and less what has been interrupted.
    out : tuple of str
        The units that have tripped, alone or with a group, or have failed to start.
    derated : tuple of str
        The units that run with less than their capacity.
    branches_out : tuple of str
        The branches and links of the model's network that are out, those that were out at the start included.
    weather : str or None
        The name of the weather, if the model has any.

    Examples
    --------
    >>> state = sr.SystemState({"A": 100.0, "B": 0.0}, 80.0, out=("B",))
    >>> state.capacity_mw, state.reserve_mw
    (100.0, 20.0)
    """

    available_mw: dict[str, float]
    load_mw: float
    out: tuple[str, ...] = ()
    derated: tuple[str, ...] = ()
    branches_out: tuple[str, ...] = ()
    weather: str | None = None

    @property
    def capacity_mw(self) -> float:
        """All the capacity that is left, MW."""
        return sum(self.available_mw.values())

    @property
    def reserve_mw(self) -> float:
        """The capacity less the load, MW. It is negative in a shortage."""
        return self.capacity_mw - self.load_mw
