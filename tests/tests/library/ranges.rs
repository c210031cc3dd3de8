//! Random ranges, mostly at the ends of their types, against a plain loop.

use std::fmt::Debug;

use fastrand::Rng;

use crate::Program;

#[test]
fn ranges_agree_with_a_plain_loop() {
    let mut rng = Rng::with_seed(4);
    let mut steps = Vec::new();
    for _ in 0..1000 {
        for (signed, bits) in [8, 32, 64].into_iter().flat_map(|bits| [(true, bits), (false, bits)])
        {
            let least: i128 = if signed { -(1 << (bits - 1)) } else { 0 };
            let most = least + (1 << bits) - 1;
            let [start, end, probe] = [(); 3]
                .map(|()| ([least, 0, most][rng.usize(..3)] + rng.i128(-9..=9)).clamp(least, most));
            let size =
                ((start - end).abs() / rng.i128(2..30) + rng.i128(1..4)).min(i64::MAX.into());
            let name = format!("{}int{bits}", if signed { 's' } else { 'u' });
            let step = if rng.bool() { size } else { -size };
            let at = |ordinal: i32| start + i128::from(ordinal) * size;
            steps.push(model(&name, [start, end, step, probe], rng.bool(), at));
        }
        let [start, end, probe] = [(); 3].map(|()| f64::from(rng.i32(-20..20)) / 10.0);
        let step = f64::from(rng.i32(1..8)) / 10.0;
        let at = |ordinal: i32| start + f64::from(ordinal) * step;
        steps.push(model("float64", [start, end, step, probe], rng.bool(), at));
    }
    Program::checked("ranges").follows(&[], &steps);
}

/// `at` gives the value so many steps above the start.
fn model<T: Copy + Debug + PartialOrd>(
    name: &str,
    [start, end, step, probe]: [T; 4],
    inclusive: bool,
    at: impl Fn(i32) -> T,
) -> (String, String) {
    let is_within = |value: &T| match inclusive {
        true => (start..=end).contains(value) || (end..=start).contains(value),
        false => (start..end).contains(value),
    };
    let direction = if end < start { -1 } else { 1 };
    let values: Vec<T> =
        (0..).map(|ordinal| at(ordinal * direction)).take_while(is_within).collect();
    let shown = format!("{values:?}").replace('[', "(").replace(']', ")");
    let form = if inclusive { ".." } else { "..<" };
    (
        format!("{name} {start:?} {end:?} {step:?} {form} {probe:?}"),
        format!("{} {shown} {} {}", values.len(), values.contains(&probe), is_within(&probe)),
    )
}
