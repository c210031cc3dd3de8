const SIDE: isize = 1800;

#[derive(Clone, Copy)]
struct Visit {
    cost: u32,
    cell: u32,
}

fn push(heap: &mut Vec<Visit>, visit: Visit) {
    let mut at = heap.len();
    heap.push(visit);
    while at > 0 && heap[(at - 1) / 2].cost > visit.cost {
        heap[at] = heap[(at - 1) / 2];
        at = (at - 1) / 2;
    }
    heap[at] = visit;
}
fn pop(heap: &mut Vec<Visit>) -> Visit {
    let (mut at, count) = (0, heap.len() - 1);
    let (first, last) = (heap[0], heap[count]);
    while at * 2 + 1 < count {
        let mut child = at * 2 + 1;
        if heap[child + 1].cost < heap[child].cost {
            child += 1;
        }
        if heap[child].cost >= last.cost {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = last;
    heap.truncate(count);
    first
}
fn main() {
    let (mut tolls, mut heap, mut seed) = (Vec::new(), Vec::new(), 1u32);
    for _ in 0..SIDE * SIDE {
        seed = seed.wrapping_mul(1664525).wrapping_add(1013904223);
        tolls.push((seed >> 28) as u8 + 1);
    }
    let mut costs = vec![u32::MAX; tolls.len()];
    costs[0] = 0;
    push(&mut heap, Visit { cost: 0, cell: 0 });
    while !heap.is_empty() {
        let visit = pop(&mut heap);
        if visit.cost > costs[visit.cell as usize] {
            continue;
        }
        for step in [1, -1, SIDE, -SIDE] {
            let cell = (visit.cell as usize).wrapping_add_signed(step);
            if cell < costs.len() && visit.cost + u32::from(tolls[cell]) < costs[cell] {
                costs[cell] = visit.cost + u32::from(tolls[cell]);
                push(&mut heap, Visit { cost: costs[cell], cell: cell as u32 });
            }
        }
    }
    println!("{}", costs[costs.len() - 1]);
}
