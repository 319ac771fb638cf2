//! A discrete source of forecast error.

use rand_chacha::ChaCha8Rng;
use rand_distr::Distribution;
use rand_distr::weighted::WeightedAliasIndex;

use crate::error::require;
use crate::{MAX_MW, Result};

/// A band of several outcomes holds no more than this share of the probability above it. Taking each outcome
/// at its band's top therefore overstates any tail by this share at most.
const BAND_SHARE: f64 = 0.125;

/// Picks an index in proportion to its weight.
pub(super) struct Lottery(Option<WeightedAliasIndex<f64>>);

impl Lottery {
    /// The weights are finite, and one at least is above 0.
    pub fn new(weights: Vec<f64>) -> Self {
        let most = weights.iter().copied().fold(0.0, f64::max);
        let table = || WeightedAliasIndex::new(weights.iter().map(|weight| weight / most).collect());
        Self((weights.len() > 1).then(|| table().expect("the weights are from 0 to 1")))
    }

    pub fn draw(&self, random: &mut ChaCha8Rng) -> usize {
        self.0.as_ref().map_or(0, |table| table.sample(random))
    }
}

/// Neighbouring outcomes, which importance sampling favours alike.
pub(super) struct Band {
    pub probability: f64,
    /// Falling.
    amounts: Vec<f64>,
    lottery: Lottery,
}

impl Band {
    pub fn top(&self) -> f64 {
        self.amounts[0]
    }

    pub fn draw(&self, random: &mut ChaCha8Rng) -> f64 {
        self.amounts[self.lottery.draw(random)]
    }
}

pub(super) struct Source {
    /// Highest first.
    pub bands: Vec<Band>,
    lottery: Lottery,
}

impl Source {
    pub fn new(mut outcomes: Vec<(f64, f64)>) -> Result<Self> {
        let sound = |&(mw, p): &(f64, f64)| mw.abs() <= MAX_MW && (0.0..=1.0).contains(&p);
        require(outcomes.iter().all(sound), "an outcome needs a finite amount and a probability from 0 to 1")?;
        let total: f64 = outcomes.iter().map(|outcome| outcome.1).sum();
        require((total - 1.0).abs() <= 1e-9, "the probabilities of a source must sum to 1")?;
        outcomes.retain(|outcome| outcome.1 > 0.0);
        outcomes.sort_by(|a, b| b.0.total_cmp(&a.0));

        let (mut bands, mut above, mut rest) = (Vec::new(), 0.0, outcomes.as_slice());
        while let Some(&(_, mut held)) = rest.first() {
            let mut count = 1;
            while rest.get(count).is_some_and(|next| held + next.1 <= BAND_SHARE * above) {
                held += rest[count].1;
                count += 1;
            }
            let (amounts, chances) = rest[..count].iter().copied().unzip();
            bands.push(Band { probability: held / total, amounts, lottery: Lottery::new(chances) });
            above += held;
            rest = &rest[count..];
        }
        Ok(Self { lottery: Lottery::new(bands.iter().map(|band| band.probability).collect()), bands })
    }

    pub fn most(&self) -> f64 {
        self.bands[0].top()
    }

    pub fn lowest_top(&self) -> f64 {
        self.bands[self.bands.len() - 1].top()
    }

    pub fn span(&self) -> f64 {
        self.most() - self.lowest_top()
    }

    pub fn draw(&self, random: &mut ChaCha8Rng) -> f64 {
        self.bands[self.lottery.draw(random)].draw(random)
    }
}
