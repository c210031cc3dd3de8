fn filled(size: usize, step: usize) -> Vec<Vec<f64>> {
    (0..size).map(|i| (0..size).map(|j| ((i * step + j) % 7) as f64 / 1024.0).collect()).collect()
}
fn multiply(product: &mut [Vec<f64>], a: &[Vec<f64>], b: &[Vec<f64>]) {
    for i in 0..a.len() {
        for j in 0..a.len() {
            let mut sum = 0.0;
            for k in 0..a.len() {
                sum += a[i][k] * b[k][j];
            }
            product[i][j] = sum;
        }
    }
}
fn main() {
    let (mut a, b, mut c) = (filled(300, 2), filled(300, 3), filled(300, 1));
    for _ in 0..10 {
        multiply(&mut c, &a, &b);
        multiply(&mut a, &c, &b);
    }
    println!("{}", (a[17][42] * 1.0e12) as i64);
}
