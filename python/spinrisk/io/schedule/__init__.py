"""Schedules, in wide and long tables."""


def __getattr__(name: str) -> type:
    """Old pickles look for their class here."""
    if name != "_TableSchedule":
        raise AttributeError(name)
    from spinrisk._old_pickles.rebuilt import TableSchedule

    return TableSchedule
