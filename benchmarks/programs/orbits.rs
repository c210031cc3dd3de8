#[derive(Clone, Copy)]
struct Vector(f64, f64, f64);
struct Body {
    at: Vector,
    speed: Vector,
    mass: f64,
}

fn add_scaled(a: Vector, b: Vector, k: f64) -> Vector {
    Vector(a.0 + b.0 * k, a.1 + b.1 * k, a.2 + b.2 * k)
}
fn dot(a: Vector, b: Vector) -> f64 {
    a.0 * b.0 + a.1 * b.1 + a.2 * b.2
}
fn attract(a: &mut Body, b: &mut Body) {
    let gap = add_scaled(b.at, a.at, -1.0);
    let square = dot(gap, gap) + 0.5;
    let pull = 0.001 / (square * square.sqrt());
    a.speed = add_scaled(a.speed, gap, b.mass * pull);
    b.speed = add_scaled(b.speed, gap, -(a.mass * pull));
}
fn main() {
    let mut bodies = Vec::new();
    for n in 1..=6u32 {
        let at = Vector(n.into(), (n * n % 5).into(), (n * 3 % 4).into());
        bodies.push(Body { at, speed: Vector(0.0, 0.01 * f64::from(n), 0.0), mass: n.into() });
    }
    for _ in 0..4_000_000 {
        for i in 0..bodies.len() {
            let (first, rest) = bodies[i..].split_first_mut().unwrap();
            rest.iter_mut().for_each(|other| attract(first, other));
        }
        bodies.iter_mut().for_each(|body| body.at = add_scaled(body.at, body.speed, 0.001));
    }
    println!("{}", (dot(bodies[0].at, bodies[5].at) * 1000.0) as i64);
}
