//! Which blocks a release can destroy, told by their destroy functions.

use klc_mir::{Callee, Destroyer, Function, FunctionId, Heap, Operation, Program};
use klc_runtime::abi::RuntimeFunction;
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

/// A release that can reach more kinds of block than this is taken to reach any.
const MAX_REACHED: usize = 8;

type Reached = SmallVec<[FunctionId; 4]>;

/// For each function that a release names, all that may run when it does, if that is known.
#[derive(Default)]
pub struct Destroyers(FxHashMap<FunctionId, Option<Reached>>);

impl Destroyers {
    pub fn new(program: &Program) -> Destroyers {
        let blocks = program.functions.values().flat_map(|function| function.blocks.values());
        let mut direct = FxHashMap::default();
        for instruction in blocks.flat_map(|data| &data.instructions) {
            if let Operation::Release(_, Destroyer::Function(id), _) = instruction.operation {
                direct.entry(id).or_insert_with(|| released_by(&program.functions[id]));
            }
        }
        let closure = |id: FunctionId| {
            let mut reached: Reached = smallvec![id];
            for next in 0..MAX_REACHED {
                let Some(destroyer) = reached.get(next) else { return Some(reached) };
                for &other in direct[destroyer].as_ref()? {
                    if !reached.contains(&other) {
                        reached.push(other);
                    }
                }
            }
            None
        };
        Destroyers(direct.keys().map(|&id| (id, closure(id))).collect())
    }

    pub fn is_destroyer(&self, id: FunctionId) -> bool {
        self.0.contains_key(&id)
    }

    /// Whether destroying a block with `first` may lower the count of one that `other` destroys.
    pub fn may_reach(&self, first: FunctionId, other: FunctionId) -> bool {
        self.0.get(&first).and_then(Option::as_ref).is_none_or(|it| it.contains(&other))
    }
}

/// The destroy functions that a destroy function names, unless it may run others too.
fn released_by(function: &Function) -> Option<Reached> {
    use RuntimeFunction::{DestroyDeep, Free, FreeTraced, FreeZombie};
    // The first only puts off the function's own block, and the others free it.
    let is_harmless = |callee: &Callee| {
        matches!(callee, Callee::Runtime(DestroyDeep | Free | FreeTraced | FreeZombie))
    };
    let mut found = Reached::new();
    for data in function.blocks.values() {
        data.calls().all(|call| is_harmless(&call.callee)).then_some(())?;
        for operation in data.instructions.iter().map(|it| &it.operation) {
            if operation.effects().heap != Heap::Releases {
                continue;
            }
            let Operation::Release(_, destroyer, _) = *operation else { return None };
            match destroyer {
                Destroyer::Function(id) => found.push(id),
                Destroyer::Text | Destroyer::Array { function: None, .. } => {}
                Destroyer::ByType | Destroyer::Array { function: Some(_), .. } => return None,
            }
        }
    }
    Some(found)
}
