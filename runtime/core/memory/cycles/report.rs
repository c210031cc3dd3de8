//! Names the attributes of a cycle that is left when a program ends under `--check-memory`.

use core::ffi::CStr;

use super::members::{self, Scope};
use super::trial::{
    self, ALIVE, FLAGS, MEMBER, Node, Phase, RECORD, TRACED, WeakReferences, trial,
};
use crate::errors::report::Report;

/// A longer list would not help.
const MAX_NAMES: usize = 8;
/// In the address of a node on the stack: the search is inside it, and leaves it when it is popped.
const ENTERED: usize = 1;

/// Searches depth first. `ALIVE` marks the records on the path, and `TRACED` those that are done.
pub unsafe fn name_a_cycle() {
    trial::with_trial(WeakReferences::Ignore, || {
        trial().phase = Phase::List;
        members::choose(Scope::All, |control| *control |= MEMBER);
        let mut is_found = false;
        members::each(|member| {
            is_found = is_found || search(Node { control: member.control, detail: 0 });
            false
        });
        members::each(|member| {
            *member.control &= !FLAGS;
            false
        });
    });
}

unsafe fn search(start: Node) -> bool {
    trial().work.push(start);
    while let Some(node) = trial().work.pop() {
        let control = node.control.map_addr(|address| address & !ENTERED);
        if control != node.control {
            *control ^= ALIVE | TRACED;
        } else if *control & ALIVE != 0 {
            report(node);
            return true;
        } else if *control & TRACED == 0 {
            let entered = Node { control: control.map_addr(|address| address | ENTERED), ..node };
            if trial().work.push(entered) {
                *control |= ALIVE;
                trial::trace(Node { control, detail: RECORD });
            }
        }
    }
    false
}

/// `last` is the reference that leads back to a record on the path.
unsafe fn report(last: Node) {
    let work = &mut trial().work;
    let path = (0..work.count).map(|ordinal| *work.at(ordinal));
    let path = path.filter(|node| node.control.addr() & ENTERED != 0);
    let cycle =
        path.skip_while(|node| node.control.addr() & !ENTERED != last.control.addr()).skip(1);
    let (mut names, mut count) = ([0; MAX_NAMES], 0);
    let mut report = Report::new();
    for Node { detail: name, .. } in cycle.chain([last]) {
        if count < MAX_NAMES && !names.contains(&name) {
            report.text(if count == 0 { "note: one cycle goes through `" } else { "`, `" });
            report.bytes(CStr::from_ptr(name as *const _).to_bytes());
            names[count] = name;
            count += 1;
        }
    }
    report.text("`\n");
    report.finish();
}
