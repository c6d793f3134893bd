//! Overrides of the compiler's choices, none of which may change a result.

use fastrand::Rng;
use rulejit::Tuning;

pub const STRATEGIES: [&str; 6] =
    ["fused", "codes", "automaton", "guards", "bit-vector", "inverted"];
pub const INSTRUCTION_SETS: [&str; 3] = ["portable", "avx2", "avx512"];

pub fn tuned(switches: &[&str]) -> Tuning {
    switches.join(",").parse().unwrap()
}

pub fn tuning(rng: &mut Rng) -> Tuning {
    let mut switches = vec![super::table::pick(rng, &INSTRUCTION_SETS).to_owned()];
    for pass in ["share", "fold", "dnf"] {
        switches.extend((rng.u8(..5) == 0).then(|| format!("no-{pass}")));
    }
    for strategy in STRATEGIES {
        match rng.u8(..8) {
            0 => switches.push(format!("no-{strategy}")),
            1 => switches.push(strategy.to_owned()),
            _ => {}
        }
    }
    tuned(&[&switches.join(",")])
}
