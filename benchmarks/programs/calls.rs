fn walk(depth: u32, path: u64) -> u64 {
    if depth < 2 {
        path & 3
    } else {
        walk(depth - 1, path * 2) + walk(depth - 2, path * 2 + 1)
    }
}
fn main() {
    println!("{}", walk(41, 1));
}
