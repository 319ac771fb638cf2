"""What a network asks of a dispatch at one moment, in linear terms that any solver can take.

    moment = Moment(outages, load_mw, bus_load_mw)
    moment.intact.balances()                  # rows that always hold: one for each island
    moment.intact.broken(loading, tie_mw)     # rows of the branches above their normal ratings, to add lazily
    trial = moment.at(loading, online)
    trial.risk(rtol).risk                     # the network risk, to be judged on `upper_at(model.confidence)`
    failures = trial.failures(count)          # the likeliest failing states, each with a cut that this dispatch breaks
    moment.states.masses([...])               # what a budget of risk may be charged for giving up each state
    moment.unavoidable(most_mw, may_run)      # the risk that no dispatch can remove

Every decision takes the keyword `avoidable_only=False`, and the flag `--avoidable-only`. With it the criterion is set
on the risk less its unavoidable part: a dispatch meets it if `risk.upper - unavoidable.lower <= max_risk`. Results
report that part as `unavoidable_risk` either way.
"""

from spinrisk.decide.deliverability.cuts import Amounts, Cut
from spinrisk.decide.deliverability.intact import IntactFlows, Row
from spinrisk.decide.deliverability.moment import Failure, Moment, Trial
from spinrisk.decide.deliverability.states import Outage, States

__all__ = ["Amounts", "Cut", "Failure", "IntactFlows", "Moment", "Outage", "Row", "States", "Trial"]
