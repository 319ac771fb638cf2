"""What a fleet table's columns can mean, and the headings that people give them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from spinrisk.io.tables.cells.measures import Unit, unit
from spinrisk.model.fields import FEATURES, FIELDS

FORMAT_COLUMN = "spinrisk_format"
FORMAT_VERSIONS = dict.fromkeys(("bus", "derated_mw", "min_up_h", "min_down_h", *FEATURES), 2)
"""The first version to have a column, where that is not 1. A file is written as the lowest that holds its columns.

`kind` and `area` matter only to the weather, so a release that has none loses nothing by ignoring them.
"""
FORMAT_VERSION = max(FORMAT_VERSIONS.values())

BARE_OUTAGE_RATE = "bare_outage_rate"
"""A forced outage rate that may be a percentage or a fraction."""


@dataclass(frozen=True)
class Quantity:
    """`name` is a field of Fleet, or something that one is worked out from.

    Headings are squashed and lack their unit. Under `assumed` ones a bare number is in `unit`; under `marked`
    ones the unit must be written; `weak` ones count only where no other column gives the quantity.
    """

    name: str
    unit: Unit | None
    assumed: str = ""
    marked: str = ""
    weak: str = ""
    at_least: float = 0.0
    at_most: float = math.inf
    examples: str = field(default="", compare=False)
    """Units to suggest, for a quantity that is too important to ignore when its unit is missing."""


def _field(name: str, unit_text: str, assumed: str = "", marked: str = "", **more: str) -> Quantity:
    limits = FIELDS[name]
    return Quantity(
        name,
        unit(unit_text),
        assumed,
        marked,
        more.get("weak", ""),
        limits.at_least,
        limits.at_most,
        more.get("examples", ""),
    )


_MINIMUM = (
    "pmin pgmin minp mincap mincapacity minimumcapacity minoutput minimumoutput minpower minimumpower minload "
    "minimumload mingen mingeneration minimumgeneration minstable minstablelevel minimumstablelevel "
    "minstablegeneration minimumstablegeneration minstableload msl msg lsl ecomin poweroutputminimum"
)
_RAMP = (
    "ramp ramprate rampup rampuprate ramprateup maxramp maxrampup maxramprate ramplimit rampuplimit "
    "ramplimitup ramping rampingrate responserate runuprate"
)
_CHARGE = "stateofcharge soc chargelevel storagelevel"
_COEFFICIENTS = "cost a b c costa costb costc"

NUMBERS = (
    _field(
        "capacity_mw",
        "MW",
        "capacity cap pmax pgmax maxp maxcap maxcapacity maximumcapacity mcr maximumcontinuousrating rating "
        "nameplate nameplatecapacity summercapacity wintercapacity dependablecapacity registeredcapacity "
        "maxoutput maximumoutput maxpower maximumpower maxgen maxgeneration ratedpower ratedoutput pnom size "
        "icap hsl ecomax poweroutputmaximum",
        weak="max maximum mw regcap",
    ),
    _field("min_mw", "MW", _MINIMUM, weak="min minimum"),
    Quantity("min_share", unit("fraction"), marked=f"{_MINIMUM} min minimum", at_least=-1, at_most=1),
    _field(
        "failure_rate_per_year",
        "1/year",
        marked="failurerate failrate failures failurefrequency triprate trips lambda λ failurerateλ",
        examples="per year, per hour",
    ),
    Quantity("mttf_h", unit("h"), "mttf mtbf meantimetofailure meantimetofail meantimebetweenfailures timetofailure"),
    Quantity("forced_outage_rate", unit("fraction"), marked="for efor eford ford forcedoutagerate unavailability"),
    _field("repair_time_h", "h", "mttr repairtime meanrepairtime meantimetorepair meanoutageduration"),
    Quantity("repair_rate_per_h", unit("1/h"), marked="repairrate mu μ repairrateμ"),
    _field("ramp_mw_per_min", "MW/min", marked=_RAMP, examples="MW/min, MW/h, %/min"),
    Quantity("ramp_share_per_min", unit("fraction/min"), marked=_RAMP),
    _field("postponable_share", "fraction", "postponableshare", "postponable postponability"),
    _field("start_time_min", "min", marked="starttime startuptime timetostart"),
    _field(
        "start_probability",
        "fraction",
        "startprobability startprob startupprobability startingprobability probabilityofstarting startreliability "
        "startingreliability startupreliability startsuccess startsuccessrate",
    ),
    Quantity(
        "start_failure",
        unit("fraction"),
        "startfailureprobability probabilityoffailuretostart",
        "startfailure startfailurerate failuretostart failtostart failstostart",
        at_most=1,
    ),
    _field(
        "response_probability",
        "fraction",
        "responseprobability responseprob probabilityofresponse probabilityofresponding responsereliability "
        "deliveryprobability",
    ),
    Quantity(
        "response_failure",
        unit("fraction"),
        "nonresponseprobability probabilityoffailuretorespond",
        "responsefailure nonresponse failuretorespond failtorespond failstorespond",
        at_most=1,
    ),
    _field("derate_rate_per_year", "1/year", marked="deraterate derates deratingrate deratings deratefrequency"),
    _field("derated_mw", "MW", "deratedcapacity deratedoutput deratedto capacityafterderate", "derated"),
    _field(
        "available_mw",
        "MW",
        marked="available avail availability availablecapacity availcap availablepower availableoutput "
        "availablegeneration maxavail maxavailable pavail",
    ),
    _field("energy_mwh", "MWh", marked=f"{_CHARGE} energy stored storedenergy energystored charge"),
    Quantity("charge_share", unit("fraction"), marked=_CHARGE, at_most=1),
    Quantity(
        "storage_mwh",
        unit("MWh"),
        marked="storage storagecapacity storagesize energycapacity batterycapacity batterysize capacity size "
        "maxenergy maxstorage emax maxe enom",
    ),
    Quantity("storage_h", unit("h"), marked="storage storageduration dischargeduration"),
    _field("min_up_h", "h", marked="minup minuptime minimumuptime minontime minimumontime minruntime minimumruntime"),
    _field("min_down_h", "h", marked="mindown mindowntime minimumdowntime minofftime minimumofftime"),
    _field("start_cost", "money", "startcost startupcost"),
    _field("cost_per_h", "money/h", "noloadcost c0", f"fixedcost {_COEFFICIENTS}"),
    _field(
        "cost_per_mwh",
        "money/MWh",
        "marginalcost variablecost incrementalcost linearcost energycost srmc c1",
        _COEFFICIENTS,
    ),
    _field("cost_per_mw2h", "money/MW2h", "quadraticcost c2", _COEFFICIENTS),
    Quantity(
        "loading_mw",
        unit("MW"),
        "loading dispatch output generation setpoint pg pgen currentoutput actualoutput poweroutput",
        weak="p load",
        at_least=-math.inf,
    ),
    Quantity("count", None, "count numberofunits noofunits numunits nunits quantity qty"),
)

_RESPONDS = "responds responsive reserveeligible agc agccapable regulating providesreserve spinningreserve"
_ONLINE = "online committed commitment inservice running on onoff onperoff onlineperoffline isonline"

OTHERS = (
    Quantity("responds", None, _RESPONDS),
    Quantity("online", None, _ONLINE, weak="status"),
    Quantity("cost_curve", None, "costcurve"),
    Quantity(
        "class",
        None,
        "class kind type category fuel fueltype fuelcat fuelcategory fuelsource primaryfuel energysource "
        "resourcetype planttype technologytype technology tech carrier group",
    ),
    Quantity(FORMAT_COLUMN, None, "spinriskformat"),
)

NAME_HEADINGS = (
    "name names unitname generatorname genname resourcename genuid uid duid generator generatingunit unit gen "
    "resource unitid generatorid genid id plantname stationname plant station unitno unitnumber genno label "
    "units no"
)
"""The first of these that a table has gives the names."""

NEVER_BARE = ("available_mw", "energy_mwh", "derated_mw", "derate_rate_per_year", "storage_mwh", "storage_h")
"""Without a unit, their headings say too little to claim a column: 'Available' may be MW, a share, or yes and no."""

QUANTITIES = {quantity.name: quantity for quantity in (*NUMBERS, *OTHERS)}
