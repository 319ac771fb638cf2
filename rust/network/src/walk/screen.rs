//! Where there is no time to visit the topologies with one more line out, most are still proven to survive.
//!
//! A line's flow is diverted mostly on to a few others. So its outage is checked on those, and on the few lines that
//! the earlier outages have squeezed, with one bound for all the rest: tens of operations in place of thousands.

use spinrisk_core::{Control, Result};

use super::fork::Fork;
use super::strain::{Strains, TIE_MW, Tail};
use crate::lanes::{greater, largest, per_slack};
use crate::rules::{Aim, Rules};
use crate::topology::Weights;
use crate::{Judge, State};

const NEAR: usize = 16;
const SQUEEZED: usize = 8;
/// One guard serves all topologies. One that needs more is not proven.
const GUARD_MW: f64 = 0.25;
const FORKS_AT_ONCE: usize = 256;

/// The flow around the intact grid that is 1 on a line.
struct Detour {
    /// What its loop flow is divided by.
    own: f64,
    largest: f64,
    /// Where it takes the greatest share of the slack, and the greatest share that it takes elsewhere.
    near: Vec<(usize, f64)>,
    elsewhere: f64,
}

struct Screen<'a> {
    rules: &'a Rules,
    /// One over each line's lesser slack in the intact state, which is the measure of `elsewhere`.
    measure: Vec<f64>,
    detours: Vec<Detour>,
}

/// The places of the greatest few values, and the greatest of the others.
fn greatest_few(values: impl Iterator<Item = f64>, count: usize) -> (Vec<usize>, f64) {
    let mut kept: Vec<(f64, usize)> = Vec::with_capacity(count + 2);
    for (place, value) in values.enumerate() {
        if kept.get(count).is_none_or(|least| value > least.0) {
            kept.insert(kept.partition_point(|entry| entry.0 >= value), (value, place));
            kept.truncate(count + 1);
        }
    }
    (kept.iter().take(count).map(|entry| entry.1).collect(), kept.get(count).map_or(0.0, |entry| entry.0))
}

impl Judge {
    /// The probability, within these forks, that is proven to survive wherever one bus does.
    pub(super) fn screen(&mut self, forks: &[Fork], work_ns: f64, control: &Control) -> Result<f64> {
        let (case, screen) = (self.case(), Screen::new(&self.rules, control)?);
        let lines = case.grid.lines.len() as f64;
        let fork_ns = 2.0 * case.state_ns() + 0.5 * lines * case.trips.len() as f64 + 100.0 * lines;
        let worthy = |fork: &&Fork| fork.faults.len() <= 1 && fork.chance.lower == 0.0;
        let mut chosen: Vec<_> = forks.iter().filter(worthy).collect();
        chosen.sort_by(|a, b| b.total_mass(case).total_cmp(&a.total_mass(case)));
        chosen.truncate((work_ns / fork_ns) as usize);
        let mut proven = 0.0;
        for some in chosen.chunks(FORKS_AT_ONCE) {
            let found =
                control.each(fork_ns * some.len() as f64, some.len(), |index| Ok(screen.proven(some[index])))?;
            proven += found.into_iter().flatten().sum::<f64>();
        }
        self.spend(fork_ns * chosen.len() as f64, control)?;
        Ok(proven * (1.0 - 1e-9))
    }
}

impl<'a> Screen<'a> {
    fn new(rules: &'a Rules, control: &Control) -> Result<Self> {
        let (grid, count) = (&rules.case.grid, rules.case.grid.lines.len());
        let slack =
            rules.start.flow.iter().zip(&grid.rating).map(|(flow, rating)| (rating - flow.abs()).max(0.05 * rating));
        let measure: Vec<_> = slack.map(|mw| 1.0 / mw).collect();
        let detours = control.each(3.0 * (count * count) as f64, count, |line| {
            let mut flow = vec![0.0; count];
            grid.loop_flow(line, &mut flow);
            let own = std::mem::take(&mut flow[line]);
            let (near, elsewhere) = greatest_few(flow.iter().zip(&measure).map(|(mw, per)| mw.abs() * per), NEAR);
            let near = near.into_iter().map(|other| (other, flow[other] / own)).collect();
            Ok(Detour { own, largest: (largest(&flow) / own.abs()).max(1.0), near, elsewhere: elsewhere / own.abs() })
        })?;
        Ok(Self { rules, measure, detours })
    }

    fn proven(&self, fork: &Fork) -> Option<f64> {
        let (case, view) = (&*self.rules.case, self.rules.view(&fork.faults)?);
        let (grid, topology, error, count) = (&case.grid, &view.topology, &case.input.error, case.grid.lines.len());
        if grid.has_shifts && !error.is_certain() {
            return None;
        }
        let state = State { faults: fork.faults.clone(), ..State::default() };
        let at = self.rules.judge(&view, &state, error.median(), Aim::Survival).correction?;
        let is_clear = at.flow.iter().zip(&grid.rating).all(|(flow, rating)| flow.abs() + GUARD_MW < *rating);
        if !is_clear || at.shed_mw() + TIE_MW > case.input.allowed_shed_mw {
            return None;
        }
        let strains = Strains::new(case, topology, &at, 0, GUARD_MW);
        let mut tail = Tail::new(&strains, error, error.median());
        strains.of_trips.iter().zip(&case.trips.probability).for_each(|(&strain, &p)| tail.add(strain, p));

        let (mut up, mut down) = (vec![0.0; count], vec![0.0; count]);
        per_slack(&at.flow, &grid.rating, GUARD_MW, &mut up, &mut down);
        topology.diversions().for_each(|(line, _)| (up[line], down[line]) = (0.0, 0.0));
        // The shares of the slack that a flow takes, as it stands and reversed.
        let shares = |line: usize, mw: f64| [mw, -mw].map(|mw| greater(mw * up[line], mw * down[line]));
        let most = |a: [f64; 2], b: [f64; 2]| [greater(a[0], b[0]), greater(a[1], b[1])];
        let squeezes = (0..count)
            .map(|line| if self.measure[line] > 0.0 { up[line].max(-down[line]) / self.measure[line] } else { 0.0 });
        let (squeezed, squeeze) = greatest_few(squeezes, SQUEEZED);
        let row = |line: usize| (0..grid.buses).map(|bus| grid.column(bus)[line]).collect::<Vec<_>>();
        let squeezed: Vec<_> = squeezed.into_iter().map(|line| (line, row(line))).collect();
        let earlier: Vec<_> = topology
            .diversions()
            .map(|(line, flow)| {
                let taken = flow.iter().enumerate().fold([0.0; 2], |taken, (line, &mw)| most(taken, shares(line, mw)));
                (row(line), flow, taken, largest(flow))
            })
            .collect();

        let (mut mass, mut proven) = (fork.mass, 0.0);
        for index in fork.next..case.faults.len() {
            let (line, p) = (usize::from(case.faults.ids[index]), case.faults.probability[index]);
            let alone = mass * p * case.faults.none[index + 1];
            mass *= 1.0 - p;
            if !grid.lines.get(line).is_some_and(|own| own.gain != 0.0) || topology.mark(grid, line) == 0 {
                continue;
            }
            let (detour, ends) = (&self.detours[line], &grid.lines[line]);
            let on = |row: &[f64]| (row[ends.to] - row[ends.from]) / detour.own;
            let mut taken = detour
                .near
                .iter()
                .fold([detour.elsewhere * squeeze; 2], |taken, &(other, mw)| most(taken, shares(other, mw)));
            taken = squeezed
                .iter()
                .filter(|entry| entry.0 != line)
                .fold(taken, |taken, (other, row)| most(taken, shares(*other, on(row))));
            // What would fall on the lines that are out already takes their detours in turn.
            let (mut pivot, mut size, mut amounts) = (1.0, detour.largest, Weights::new());
            for ((done, _), (row, flow, its_taken, its_size)) in topology.diversions().zip(&earlier) {
                let mw = on(row) - amounts.iter().map(|&(place, mw)| mw * earlier[place].1[done]).sum::<f64>();
                let sides = if mw > 0.0 { [its_taken[1], its_taken[0]] } else { *its_taken };
                taken = [taken[0] + mw.abs() * sides[0], taken[1] + mw.abs() * sides[1]];
                (pivot, size) = (pivot - mw * flow[line], size + mw.abs() * its_size);
                amounts.push((amounts.len(), mw));
            }
            let growth = (1.0 + size / pivot.abs()) * (1.0 + 2.0 / (pivot * detour.own).abs());
            let strain = |mw: f64| (mw / pivot).abs() * taken[usize::from(mw / pivot > 0.0)];
            let (now, rating) = (strain(at.flow[line]), grid.rating[line]);
            if now < 1.0 && growth * case.guard_mw(topology) + TIE_MW <= GUARD_MW {
                // Trips that take a share of the slack move this line's flow no more than that share of the way to its rating.
                let at_rating = if rating.is_finite() { strain(rating).max(strain(-rating)) } else { f64::INFINITY };
                let left = (1.0 - now) / (1.0 - now + at_rating.max(now));
                proven += alone * (fork.chance.upper - tail.exceeds(left)).max(0.0);
            }
        }
        Some(proven)
    }
}
