//! Which types of array a program ever shares. A write to any other needs no test.
//!
//! This is known only when every function has been lowered, because it is found from the code
//! that was generated. So every write gets its test, and the needless ones are then cut out.

use klc_mir::{Address, Block, Data, DataId, FunctionId, Terminator, Values};
use klc_runtime::abi;
use klc_typed::{Type, TypeId, qualifiers, scalars};
use rustc_hash::FxHashSet;

use crate::program::ProgramLowerer;

#[derive(Default)]
pub struct SharedTypes {
    families: FxHashSet<Family>,
    tests: Vec<(FunctionId, UniquenessTest)>,
    /// Those of the function that is being lowered.
    recent: Vec<UniquenessTest>,
    frozen_block: Option<DataId>,
}

/// The item types whose arrays can pass for each other with no copy: the type at the bottom, and
/// how many arrays are around it.
type Family = (TypeId, u32);

struct UniquenessTest {
    family: Family,
    start: Block,
    /// Where `start` leads if the block is not shared.
    unique: Block,
}

impl ProgramLowerer<'_> {
    /// Notes that generated code may share the block of an array of these items.
    pub fn note_shared(&mut self, item: TypeId) {
        self.shared_types.families.insert(self.family(item));
    }

    pub fn note_uniqueness_test(&mut self, item: TypeId, start: Block, unique: Block) {
        self.shared_types.recent.push(UniquenessTest { family: self.family(item), start, unique });
    }

    /// Says which function the tests since the last call are in. With none, they are kept.
    pub fn file_uniqueness_tests(&mut self, function: Option<FunctionId>) {
        let SharedTypes { tests, recent, .. } = &mut self.shared_types;
        tests.extend(recent.drain(..).filter_map(|test| Some((function?, test))));
    }

    pub fn is_shared(&self, item: TypeId) -> bool {
        // Another object may share an array in a record that it is given.
        self.usage.meets_other_objects || self.shared_types.families.contains(&self.family(item))
    }

    pub fn remove_needless_uniqueness_tests(&mut self) {
        if self.usage.meets_other_objects {
            return;
        }
        for (function, test) in &self.shared_types.tests {
            let start = &mut self.output.functions[*function].blocks[test.start];
            // Drop insertion has emptied the blocks that nothing reaches.
            let is_reached = !matches!(start.terminator, Terminator::Unreachable);
            if is_reached && !self.shared_types.families.contains(&test.family) {
                start.terminator = Terminator::Jump(test.unique, Values::new());
            }
        }
    }

    /// A block that is never destroyed, whose address marks a reference as frozen.
    pub fn frozen_block(&mut self) -> Address {
        Address::Data(*self.shared_types.frozen_block.get_or_insert_with(|| {
            self.output.data.push(Data {
                name: "frozen".into(),
                size: 8,
                bytes: abi::STATIC_CONTROL.to_le_bytes().to_vec(),
                writable: true,
                ..Data::default()
            })
        }))
    }

    fn family(&self, mut item: TypeId) -> Family {
        let mut depth = 0;
        loop {
            match self.types.kind(item) {
                Type::Array(inner, _) => (item, depth) = (inner, depth + 1),
                Type::Nullable(inner) | Type::Ref(inner) | Type::Weak(inner) | Type::Ptr(inner) => {
                    item = inner
                }
                // References to commands with the same parameters are one type.
                Type::Command(_) => return (TypeId::NOTHING, depth),
                Type::Text(..)
                | Type::Tuple(_)
                | Type::OneOf(_)
                | scalars!()
                | Type::Record(_)
                | Type::Any
                | qualifiers!() => {
                    return (self.reprs.item_key(item), depth);
                }
            }
        }
    }
}
