use std::rc::Rc;

enum Node {
    Number(i64),
    Variable(usize),
    Sum(Rc<Node>, Rc<Node>),
    Product(Rc<Node>, Rc<Node>),
}

fn grow(depth: u32, seed: &mut u32) -> Rc<Node> {
    *seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
    Rc::new(match (depth, *seed >> 24) {
        (0, choice @ ..128) => Node::Number(choice.into()),
        (0, choice) => Node::Variable(choice as usize % 4),
        (_, ..160) => Node::Sum(grow(depth - 1, seed), grow(depth - 1, seed)),
        _ => Node::Product(grow(depth - 1, seed), grow(depth - 1, seed)),
    })
}
fn evaluate(node: &Node, variables: &[i64]) -> i64 {
    match node {
        Node::Number(value) => *value,
        Node::Variable(ordinal) => variables[*ordinal],
        Node::Sum(left, right) => evaluate(left, variables) + evaluate(right, variables),
        Node::Product(left, right) => {
            evaluate(left, variables) * evaluate(right, variables) % 10007
        }
    }
}
fn main() {
    let (mut variables, mut total, tree) = (vec![1, 2, 3, 4], 0, grow(9, &mut 1));
    for round in 0..150_000 {
        variables[round % 4] = round as i64 % 1000;
        total += evaluate(&tree, &variables);
    }
    println!("{total}");
}
