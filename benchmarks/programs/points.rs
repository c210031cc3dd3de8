use std::rc::Rc;

struct Complex(f64, f64);

fn plus(a: &Complex, b: &Complex) -> Rc<Complex> {
    Rc::new(Complex(a.0 + b.0, a.1 + b.1))
}
fn squared(a: &Complex) -> Rc<Complex> {
    Rc::new(Complex(a.0 * a.0 - a.1 * a.1, 2.0 * a.0 * a.1))
}
fn main() {
    let mut total = 0u64;
    for y in 0..900 {
        for x in 0..900 {
            let c = Rc::new(Complex(f64::from(x) / 300.0 - 2.0, f64::from(y) / 300.0 - 1.5));
            let mut z = Rc::new(Complex(0.0, 0.0));
            for _ in 0..200 {
                z = plus(&squared(&z), &c);
                if z.0 * z.0 + z.1 * z.1 > 4.0 {
                    break;
                }
                total += 1;
            }
        }
    }
    println!("{total}");
}
