fn main() {
    let (mut line, mut word, mut greatest) = (String::new(), String::new(), String::new());
    let (mut seed, mut total) = (1u32, 0u64);
    for _ in 0..600_000 {
        line.clear();
        for _ in 0..80 {
            seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
            line.push(if seed >> 29 == 0 {
                ' '
            } else {
                char::from(b'a' + ((seed >> 16) % 26) as u8)
            });
        }
        line.push(' ');
        for ch in line.chars() {
            if ch != ' ' {
                word.push(ch);
                continue;
            }
            if word > greatest {
                greatest.clone_from(&word);
            } else if word == "the" {
                total += 1000;
            }
            total += word.len() as u64;
            word.clear();
        }
    }
    println!("{total} {greatest}");
}
