use std::collections::HashMap;

fn main() {
    let (mut counts, mut seed, mut total) = (HashMap::<u32, u32>::new(), 1u32, 0u64);
    for _ in 0..12_000_000 {
        seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
        let count = counts.entry((seed >> 11) * 7).or_default();
        *count += 1;
        total += u64::from(*count);
    }
    println!("{total} {}", counts.len());
}
