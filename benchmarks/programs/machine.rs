#[derive(Clone, Copy)]
enum Step {
    Push(i32),
    Load(u32),
    Store(u32),
    Add,
    Multiply,
    Remainder(i32),
    JumpIfLess(u32),
    Stop,
}
use Step::*;

#[derive(Default)]
struct Machine {
    stack: Vec<i64>,
    variables: [i64; 4],
}

impl Machine {
    fn pop(&mut self) -> i64 {
        self.stack.pop().unwrap()
    }

    fn run(&mut self, steps: &[Step]) {
        let mut next = 0;
        loop {
            next += 1;
            let value = match steps[next - 1] {
                Push(value) => value.into(),
                Load(ordinal) => self.variables[ordinal as usize],
                Store(ordinal) => {
                    self.variables[ordinal as usize] = self.pop();
                    continue;
                }
                Add => self.pop() + self.pop(),
                Multiply => self.pop() * self.pop(),
                Remainder(divisor) => self.pop() % i64::from(divisor),
                JumpIfLess(target) => {
                    if self.pop() > self.pop() {
                        next = target as usize;
                    }
                    continue;
                }
                Stop => return,
            };
            self.stack.push(value);
        }
    }
}
fn main() {
    let mut machine = Machine::default();
    machine.run(&[
        Load(0),
        Load(0),
        Multiply,
        Load(1),
        Add,
        Remainder(1_000_003),
        Store(1),
        Load(0),
        Push(1),
        Add,
        Store(0),
        Load(0),
        Push(20_000_000),
        JumpIfLess(0),
        Stop,
    ]);
    println!("{}", machine.variables[1]);
}
