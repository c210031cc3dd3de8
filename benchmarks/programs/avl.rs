use std::cell::{Cell, RefCell};
use std::rc::Rc;

type Link = Option<Rc<Node>>;
struct Node {
    key: u32,
    height: Cell<i32>,
    left: RefCell<Link>,
    right: RefCell<Link>,
}

fn height(link: &RefCell<Link>) -> i32 {
    link.borrow().as_ref().map_or(0, |node| node.height.get())
}
fn measure(node: &Node) {
    node.height.set(height(&node.left).max(height(&node.right)) + 1)
}
fn turn_right(node: Rc<Node>) -> Rc<Node> {
    let top = node.left.take().unwrap();
    node.left.replace(top.right.take());
    measure(&node);
    top.right.replace(Some(node));
    measure(&top);
    top
}
fn turn_left(node: Rc<Node>) -> Rc<Node> {
    let top = node.right.take().unwrap();
    node.right.replace(top.left.take());
    measure(&node);
    top.left.replace(Some(node));
    measure(&top);
    top
}
fn insert(link: Link, key: u32) -> Rc<Node> {
    let Some(node) = link else {
        return Rc::new(Node { key, height: Cell::new(1), left: None.into(), right: None.into() });
    };
    if key < node.key {
        node.left.replace(Some(insert(node.left.take(), key)));
    } else if key > node.key {
        node.right.replace(Some(insert(node.right.take(), key)));
    }
    measure(&node);
    let lean = height(&node.left) - height(&node.right);
    if lean > 1 {
        let left = node.left.take().unwrap();
        node.left.replace(Some(if key > left.key { turn_left(left) } else { left }));
        return turn_right(node);
    }
    if lean < -1 {
        let right = node.right.take().unwrap();
        node.right.replace(Some(if key < right.key { turn_right(right) } else { right }));
        return turn_left(node);
    }
    node
}
fn main() {
    let (mut seed, mut total) = (1u32, 0u64);
    for _ in 0..150 {
        let mut root = None;
        for _ in 0..20_000 {
            seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
            root = Some(insert(root, seed >> 12));
        }
        let root = root.unwrap();
        total += u64::from(root.key) + root.height.get() as u64;
    }
    println!("{total}");
}
