use std::collections::HashMap;

fn main() {
    let (mut text, mut seed) = (Vec::new(), 1u32);
    for _ in 0..4_000_000 {
        seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
        text.push(b"acgt"[(seed >> 30) as usize]);
    }
    let mut counts = HashMap::<&[u8], u32>::new();
    for size in 1..=6 {
        for piece in text.windows(size) {
            *counts.entry(piece).or_default() += 1;
        }
    }
    let total: u64 = counts.iter().map(|(piece, &n)| u64::from(n) * u64::from(piece[0])).sum();
    println!("{total} {}", counts.len());
}
