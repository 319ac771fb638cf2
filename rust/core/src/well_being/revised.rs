//! Revised well-being: a marginal state counts as healthy in the share `MF1 x MF2`.
//!
//! `MF1` is the share of survivors that could be lost, so what stays marginal is a mean over the survivors.
//! For a survivor it is 1 if its own loss would fail the load, and `1 - MF2` if only a larger one's would.

use crate::error::require;
use crate::{Bounds, Control, Error, NEGLIGIBLE, Result, Unit, vector};

/// 32 MB a table. About log2(units) of them are held at once.
const MAX_CELLS: f64 = (1 << 22) as f64;
/// Cell updates in one pass: some seconds.
const MAX_UPDATES: f64 = 4e10;
const MAX_LISTED_UNITS: usize = 24;

/// What multiplies the shortfall in `MF2`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Enhancement {
    Factor(f64),
    /// The factor is these megawatts over the reserve in the state.
    RequiredReserve(f64),
}

/// A further loss that lies within `radius_mw` of `index` grid steps with probability `cells[index]`.
#[derive(Debug, Clone, Copy)]
pub struct Smear<'a> {
    pub cells: &'a [f64],
    pub radius_mw: f64,
}

/// A unit, whose `derate` is what it may lose instead of tripping. It then still runs.
#[derive(Debug, Clone, Copy)]
struct Member {
    weight: f64,
    probability: f64,
    derate: Unit,
}

impl Member {
    fn whole(&self) -> f64 {
        (1.0 - self.probability - self.derate.probability).max(0.0)
    }

    /// With two states.
    fn of(weight: f64, probability: f64) -> Self {
        Self { weight, probability: probability.min(1.0), derate: Unit { weight: 0.0, probability: 0.0 } }
    }

    /// Put among units that are heaviest first.
    fn join(self, units: &mut Vec<Self>) {
        units.insert(units.partition_point(|unit| unit.weight >= self.weight), self);
    }
}

/// The question: how much probability stays marginal?
#[derive(Debug, Clone)]
pub struct Revised {
    /// Heaviest first.
    units: Vec<Member>,
    /// The least loss that fails the load, for each level of the load, and the level's probability.
    thresholds: Vec<(f64, f64)>,
    /// The reserve less the threshold, which differ by the rule on ties.
    tie_mw: f64,
    enhancement: Enhancement,
}

impl Revised {
    /// `derates` is empty, or has an entry for each unit.
    pub fn new(
        units: Vec<Unit>,
        derates: &[Unit],
        thresholds: Vec<(f64, f64)>,
        tie_mw: f64,
        enhancement: Enhancement,
    ) -> Result<Self> {
        Unit::check_all(&units)?;
        let (Enhancement::Factor(amount) | Enhancement::RequiredReserve(amount)) = enhancement;
        require(amount >= 0.0 && amount.is_finite() && tie_mw.is_finite(), "the enhancement must not be negative")?;
        let sound = |&(mw, p): &(f64, f64)| mw.is_finite() && (0.0..=1.0).contains(&p);
        require(thresholds.iter().all(sound), "a threshold needs a finite amount and a probability")?;
        Unit::check_all(derates)?;
        require(derates.is_empty() || derates.len() == units.len(), "each unit needs a derate, or none does")?;
        let mut units: Vec<_> = units.iter().map(|unit| Member::of(unit.weight, unit.probability)).collect();
        for (unit, &derate) in units.iter_mut().zip(derates).filter(|pair| pair.1.probability > 0.0) {
            require(unit.probability + derate.probability <= 1.0 + 1e-12, "a unit trips or derates, not both")?;
            if derate.weight < unit.weight {
                unit.derate = derate;
            } else {
                unit.probability = (unit.probability + derate.probability).min(1.0);
            }
        }
        units.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        Ok(Self { units, thresholds, tie_mw, enhancement })
    }

    /// `1 - MF2` where the loss of `room` more would fail the load. It never rises with `room`.
    fn shortfall(&self, room: f64, largest: f64) -> f64 {
        let reserve = (room + self.tie_mw).max(f64::MIN_POSITIVE);
        let share = ((largest - reserve) / largest).max(0.0);
        match self.enhancement {
            Enhancement::Factor(factor) => (factor * share).min(1.0),
            Enhancement::RequiredReserve(mw) => (mw * share / reserve).min(1.0),
        }
    }

    fn top_mw(&self) -> f64 {
        self.thresholds.iter().map(|level| level.0).fold(f64::MIN, f64::max)
    }

    /// Exact, from a list of every state of a small fleet that is not at risk.
    pub fn listed(&self, control: &Control) -> Result<Bounds> {
        let count = self.units.len();
        let mut derating = (0..count).filter(|&index| self.units[index].derate.probability > 0.0);
        require(count + derating.clone().count() <= MAX_LISTED_UNITS, "too many units to list every state")?;
        if let Some(index) = derating.next() {
            control.check()?;
            let (mut rest, mut derated) = (self.clone(), self.clone());
            let Member { weight, probability, derate } = derated.units.remove(index);
            rest.units[index] = Member::of(weight, probability / (1.0 - derate.probability).max(f64::MIN_POSITIVE));
            Member::of(weight - derate.weight, 0.0).join(&mut derated.units);
            derated.thresholds.iter_mut().for_each(|level| level.0 -= derate.weight);
            let sum =
                rest.listed(control)? * (1.0 - derate.probability) + derated.listed(control)? * derate.probability;
            return Ok(sum.padded(8));
        }
        let cost_ns = 20.0 * (self.thresholds.len() << count) as f64;
        let parts = control.each(cost_ns, self.thresholds.len(), |index| {
            let (threshold, chance) = self.thresholds[index];
            Ok(chance * self.states(0, 0, threshold))
        })?;
        Ok(Bounds::exactly(parts.iter().sum()).padded(64 * count + parts.len()))
    }

    /// The marginal share over all states of `units[next..]`. The bits of `up` are the survivors so far.
    fn states(&self, next: usize, up: u32, room: f64) -> f64 {
        if room <= 0.0 {
            return 0.0;
        }
        if let Some(unit) = self.units.get(next) {
            let out = if unit.probability > 0.0 { self.states(next + 1, up, room - unit.weight) } else { 0.0 };
            return (1.0 - unit.probability) * self.states(next + 1, up | 1 << next, room) + unit.probability * out;
        }
        let vital = up & ((1 << self.units.partition_point(|unit| unit.weight >= room)) - 1);
        if vital == 0 {
            return 0.0;
        }
        let shortfall = self.shortfall(room, self.units[up.trailing_zeros() as usize].weight);
        shortfall + (1.0 - shortfall) * f64::from(vital.count_ones()) / f64::from(up.count_ones())
    }

    /// Bounds from tables over the number of outages and the lost weight, on a grid. They may be wider by
    /// about `slack`. [`Error::TooLarge`] if the grid is too fine for the limits on memory and time.
    pub fn tabled(&self, step_mw: f64, smear: Smear, slack: f64, control: &Control) -> Result<Bounds> {
        require(step_mw > 0.0 && step_mw.is_finite(), "the step must be above 0")?;
        require(slack >= 0.0 && smear.radius_mw >= 0.0, "the slack and the radius must not be negative")?;
        let slack = slack.max(NEGLIGIBLE);
        let mut cases = Vec::new();
        let (mut all_out, mut lost, mut left_out) = (1.0, 0.0, 0.0);
        let mut units = self.units.clone();
        while let Some(&unit) = units.first() {
            if lost - smear.radius_mw >= self.top_mw() {
                break;
            }
            if all_out <= slack {
                left_out += all_out;
                break;
            }
            let chance = all_out * unit.whole();
            if chance > 0.0 {
                let case = Case::new(self, units.clone(), lost, step_mw, smear, slack / chance);
                left_out += chance * case.left_out;
                cases.push((chance, case));
            }
            units.remove(0);
            let lessened = unit.probability + unit.derate.probability;
            // Given that it is not whole, a unit that can derate is a smaller one.
            if unit.derate.probability > 0.0 {
                Member::of(unit.weight - unit.derate.weight, unit.probability / lessened).join(&mut units);
            }
            let lost_mw = if unit.derate.probability > 0.0 { unit.derate.weight } else { unit.weight };
            (all_out, lost) = (all_out * lessened, lost + lost_mw);
        }
        let updates: f64 = cases.iter().map(|(_, case)| case.updates()).sum();
        if updates > MAX_UPDATES || cases.iter().any(|(_, case)| case.cells() > MAX_CELLS) {
            return Err(Error::TooLarge("the grid is too fine".into()));
        }
        let parts = control.each(0.3 * updates, cases.len(), |index| {
            let (chance, case) = &cases[index];
            let Bounds { lower, upper } = case.marginal(control)?;
            let doubt = case.more_derates;
            Ok(Bounds { lower: (lower - doubt).max(0.0), upper: upper + doubt } * *chance)
        })?;
        let sum = parts.into_iter().fold(Bounds::UNKNOWN * left_out, |a, b| a + b);
        let widest = cases.iter().map(|(_, case)| case.width as usize).max().unwrap_or(0);
        Ok(sum.padded(16 * self.units.len() + 4 * widest + 4096))
    }
}

/// The states in which one unit is the largest survivor.
struct Case<'a> {
    question: &'a Revised,
    /// The largest survivor, which is sure to be up, and the lighter units.
    units: Vec<Member>,
    lost_mw: f64,
    step_mw: f64,
    smear: Smear<'a>,
    /// The most by which the grid misplaces one unit.
    rounding_mw: f64,
    /// The same for the derates together, unless there are more than is likely, which has the chance `more_derates`.
    derates_mw: f64,
    more_derates: f64,
    rows: usize,
    width: f64,
    /// The chance of more outages than the table has rows for.
    left_out: f64,
}

/// `table[k][cell]` is the chance of `k` outages that lose `cell` steps. Trailing zeros are not held.
type Table = Vec<Vec<f64>>;

impl<'a> Case<'a> {
    fn new(
        question: &'a Revised,
        mut units: Vec<Member>,
        lost_mw: f64,
        step_mw: f64,
        smear: Smear<'a>,
        slack: f64,
    ) -> Self {
        units[0] = Member::of(units[0].weight, 0.0);
        let misplaced = |mw: f64| (mw - (mw / step_mw).round() * step_mw).abs();
        let rounding_mw = units[1..].iter().map(|unit| misplaced(unit.weight)).fold(0.0, f64::max);
        let (rows, left_out) = likely_outages(units.iter().map(|unit| unit.probability), slack);
        let (counts, more_derates) = likely_outages(units.iter().map(|unit| unit.derate.probability), 0.1 * slack);
        let derates_mw =
            (counts - 1) as f64 * units.iter().map(|unit| misplaced(unit.derate.weight)).fold(0.0, f64::max);
        let reach = question.top_mw() - lost_mw + smear.radius_mw + derates_mw + rows as f64 * rounding_mw;
        let most = units.iter().map(|unit| (unit.weight / step_mw).round()).sum::<f64>() + smear.cells.len() as f64;
        let width = (reach / step_mw + 2.0).min(most + 1.0).floor();
        Self { question, units, lost_mw, step_mw, smear, rounding_mw, derates_mw, more_derates, rows, width, left_out }
    }

    fn cells(&self) -> f64 {
        self.rows as f64 * self.width
    }

    fn updates(&self) -> f64 {
        let (count, window) = (self.units.len() as f64, (self.units[0].weight / self.step_mw).min(self.width));
        count * (self.cells() * (count.log2() + 2.0) + (self.rows * self.question.thresholds.len()) as f64 * window)
    }

    fn marginal(&self, control: &Control) -> Result<Bounds> {
        let mut table = vec![Vec::new(); self.rows];
        table[0] = self.smear.cells.iter().take(self.width as usize).copied().collect();
        let windows: Vec<_> = self.question.thresholds.iter().map(|&level| Windows::new(self, level)).collect();
        self.without_each(table, &self.units, &windows, control)
    }

    /// `table` holds every unit but these. Halving them reaches each one's own table in n log n sweeps.
    fn without_each(
        &self,
        mut table: Table,
        units: &[Member],
        windows: &[Windows],
        control: &Control,
    ) -> Result<Bounds> {
        if let [unit] = units {
            let levels = windows.iter().map(|windows| windows.survivor(self, &table, unit.weight));
            let mut sum = levels.fold(Bounds::default(), |a, b| a + b) * unit.whole();
            let Unit { weight: lost, probability } = unit.derate;
            for &(threshold, chance) in self.question.thresholds.iter().filter(|_| probability > 0.0) {
                let windows = Windows::new(self, (threshold - lost, chance * probability));
                sum = sum + windows.survivor(self, &table, unit.weight - lost);
            }
            return Ok(sum);
        }
        let (first, second) = units.split_at(units.len() / 2);
        let mut copy = table.clone();
        self.add(&mut copy, second, control)?;
        let part = self.without_each(copy, first, windows, control)?;
        self.add(&mut table, first, control)?;
        Ok(part + self.without_each(table, second, windows, control)?)
    }

    fn add(&self, table: &mut Table, units: &[Member], control: &Control) -> Result<()> {
        let width = self.width as usize;
        for unit in units.iter().rev().filter(|unit| unit.probability + unit.derate.probability > 0.0) {
            control.check()?;
            let [shift, derate_shift] =
                [unit.weight, unit.derate.weight].map(|mw| (mw / self.step_mw).round() as usize);
            let (probability, whole) = (unit.probability, unit.whole());
            for k in (0..table.len()).rev() {
                let (fewer, more) = table.split_at_mut(k);
                let row = &mut more[0];
                let before = (unit.derate.probability > 0.0 && derate_shift < width).then(|| row.clone());
                row.iter_mut().for_each(|cell| *cell *= whole);
                if let Some(source) = before.filter(|source| !source.is_empty()) {
                    row.resize(row.len().max(width.min(derate_shift + source.len())), 0.0);
                    vector::add_scaled(&mut row[derate_shift..], &source, unit.derate.probability);
                }
                if let Some(source) = fewer.last().filter(|source| !source.is_empty() && shift < width) {
                    row.resize(row.len().max(width.min(shift + source.len())), 0.0);
                    vector::add_scaled(&mut row[shift..], source, probability);
                }
            }
        }
        Ok(())
    }
}

/// For one level of the load: `1 - MF2` at the edges of the cells in which a state may be marginal.
struct Windows {
    /// The room left in cell 0.
    room_mw: f64,
    chance: f64,
    first: usize,
    shortfall: Vec<f64>,
}

impl Windows {
    fn new(case: &Case, (threshold, chance): (f64, f64)) -> Self {
        let (room_mw, largest) = (threshold - case.lost_mw, case.units[0].weight);
        let first = Self::cell(case, room_mw - largest);
        let end =
            Self::cell(case, room_mw).min(case.width as usize + 2 * case.rows + Self::cell(case, case.derates_mw) + 2);
        let at = |cell: usize| case.question.shortfall(room_mw - cell as f64 * case.step_mw, largest);
        Self { room_mw, chance, first, shortfall: (first.min(end)..end).map(at).collect() }
    }

    /// The first cell that has lost at least this much.
    fn cell(case: &Case, mw: f64) -> usize {
        (mw / case.step_mw).ceil() as usize
    }

    /// The marginal share that falls to one survivor, from the table of all the other units.
    fn survivor(&self, case: &Case, table: &Table, weight: f64) -> Bounds {
        let mut sum = Bounds::default();
        for (k, row) in table.iter().enumerate().take(case.units.len()) {
            let doubt = case.smear.radius_mw + case.derates_mw + k as f64 * case.rounding_mw;
            // The shortfall is read a whole number of cells away; float noise is no reason to move.
            let cells = if doubt > 1e-10 { (doubt / case.step_mw).ceil() as usize } else { 0 };
            // However the derates are rounded, the units lose no less than nothing.
            let least = (case.derates_mw > 0.0 && case.smear.radius_mw == 0.0).then_some(0);
            let edge = |mw: f64| Self::cell(case, self.room_mw - mw).min(row.len());
            let part = |up: bool| {
                let slip = if up { doubt } else { -doubt };
                let end = edge(-slip);
                let (start, vital) = (edge(case.units[0].weight + slip).min(end), edge(weight + slip).min(end));
                let shortfall = |cell: usize| {
                    let place = if up { Some(cell + cells) } else { cell.checked_sub(cells).or(least) };
                    let beyond = if up { 1.0 } else { 0.0 };
                    let index = place.and_then(|place| place.checked_sub(self.first));
                    index.map_or(0.0, |index| self.shortfall.get(index).copied().unwrap_or(beyond))
                };
                (start..vital).map(|cell| row[cell] * shortfall(cell)).sum::<f64>()
                    + row[vital..end].iter().sum::<f64>()
            };
            let upper = part(true);
            let lower = if doubt > 0.0 { part(false) } else { upper };
            sum = sum + Bounds { lower, upper } * (1.0 / (case.units.len() - k) as f64);
        }
        sum * self.chance
    }
}

/// The fewest counts of outages, from 0 up, that leave out no more than `slack`, and what they leave out.
fn likely_outages(probabilities: impl Iterator<Item = f64>, slack: f64) -> (usize, f64) {
    let mut chances = vec![1.0];
    let mut dropped = 0.0;
    for probability in probabilities {
        chances.push(0.0);
        for k in (0..chances.len()).rev() {
            chances[k] = chances[k] * (1.0 - probability) + if k > 0 { chances[k - 1] * probability } else { 0.0 };
        }
        while let [_, .., last] = chances[..]
            && last < NEGLIGIBLE
        {
            dropped += last;
            chances.pop();
        }
    }
    while let [_, .., last] = chances[..]
        && dropped + last <= slack
    {
        dropped += last;
        chances.pop();
    }
    (chances.len(), dropped)
}
