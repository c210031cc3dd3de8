use std::rc::Rc;

struct Tree(Option<Rc<Tree>>, Option<Rc<Tree>>);

fn build(depth: u32) -> Rc<Tree> {
    Rc::new(if depth == 0 {
        Tree(None, None)
    } else {
        Tree(Some(build(depth - 1)), Some(build(depth - 1)))
    })
}
fn count(tree: &Tree) -> u32 {
    match tree {
        Tree(Some(left), Some(right)) => count(left) + count(right) + 1,
        _ => 1,
    }
}
fn main() {
    let (kept, mut total) = (build(18), 0u64);
    for depth in (4..=16).step_by(4) {
        for _ in 0..1 << (21 - depth) {
            total += u64::from(count(&build(depth)));
        }
    }
    println!("{total} {}", count(&kept));
}
