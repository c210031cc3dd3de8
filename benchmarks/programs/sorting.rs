fn sort(items: &mut [u32], low: isize, high: isize) {
    if low >= high {
        return;
    }
    let pivot = items[((low + high) / 2) as usize];
    let (mut i, mut j) = (low, high);
    while i <= j {
        while items[i as usize] < pivot {
            i += 1;
        }
        while items[j as usize] > pivot {
            j -= 1;
        }
        if i <= j {
            items.swap(i as usize, j as usize);
            i += 1;
            j -= 1;
        }
    }
    sort(items, low, j);
    sort(items, i, high);
}
fn main() {
    let (mut items, mut seed) = (Vec::new(), 1u32);
    for _ in 0..4_000_000 {
        seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
        items.push(seed >> 4);
    }
    let high = items.len() as isize - 1;
    sort(&mut items, 0, high);
    println!(
        "{}",
        items.iter().fold(0u64, |total, &item| total.wrapping_mul(31).wrapping_add(item.into()))
    );
}
