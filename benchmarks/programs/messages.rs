use std::cell::RefCell;
use std::fmt::Write;
use std::rc::Rc;

#[derive(Default)]
struct Message {
    body: String,
    next: Option<Rc<RefCell<Message>>>,
}

fn main() {
    let mut head = Rc::new(RefCell::new(Message::default()));
    let mut tail = head.clone();
    let mut total = 0u64;
    for n in 0..10_000_000u32 {
        let mut body = String::with_capacity(16);
        body.push_str("message ");
        write!(body, "{n}").unwrap();
        let message = Rc::new(RefCell::new(Message { body, next: None }));
        tail.borrow_mut().next = Some(message.clone());
        tail = message;
        if n >= 1000 {
            let next = head.borrow_mut().next.take().unwrap();
            head = next;
            total += u64::from(*head.borrow().body.as_bytes().last().unwrap());
        }
    }
    println!("{total}");
}
