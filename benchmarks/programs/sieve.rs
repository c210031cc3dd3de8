fn main() {
    let (mut crossed, mut total) = (Vec::new(), 0u64);
    for extra in 0..400 {
        crossed.clear();
        crossed.resize(400_000 + extra, false);
        for n in 2..crossed.len() {
            if !crossed[n] {
                total += n as u64;
                let mut at = n * 2;
                while at < crossed.len() {
                    crossed[at] = true;
                    at += n;
                }
            }
        }
    }
    println!("{total}");
}
