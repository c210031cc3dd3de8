fn main() {
    let (mut a, mut b, mut seed) = (Vec::new(), Vec::new(), 7u32);
    for _ in 0..16_000 {
        seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
        a.push((seed >> 30) as u8);
        b.push((seed >> 20 & 3) as u8);
    }
    let mut row: Vec<u32> = (0..=b.len() as u32).collect();
    for i in 0..a.len() {
        let mut diagonal = row[0];
        row[0] = i as u32 + 1;
        for j in 0..b.len() {
            let above = row[j + 1];
            row[j + 1] = (above + 1).min(row[j] + 1).min(diagonal + u32::from(a[i] != b[j]));
            diagonal = above;
        }
    }
    println!("{}", row[b.len()]);
}
