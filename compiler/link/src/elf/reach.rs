//! Finds the sections that the executable uses, and the imports, slots and stubs that they need.

use cranelift_entity::EntitySet;
use indexmap::IndexSet;
use klc_targets::Processor;
use object::LittleEndian as LE;
use rustc_hash::FxBuildHasher;

use super::input::{ImportId, Inputs, Kind, Place, SectionId};
use super::relocate::{Rule, Via};
use super::unexpected;
use crate::Error;

/// Numbers its members in the order in which they are first added.
pub type Numbered<T> = IndexSet<T, FxBuildHasher>;

#[derive(Default)]
pub struct Used {
    pub sections: EntitySet<SectionId>,
    pub imports: Numbered<ImportId>,
    /// The places whose addresses are in the global offset table.
    pub slots: Numbered<Place>,
    /// The imports that code jumps to through a stub in the procedure linkage table.
    pub stubs: Numbered<ImportId>,
    /// How many words of the sections hold an address, which only the loader knows.
    pub addresses: usize,
}

pub fn find(inputs: &Inputs, processor: Processor) -> Result<Used, Error> {
    let Some(Place::Inside(entry, _)) = inputs.entry else {
        return Err(unexpected("there is no start-up code"));
    };
    let is_root = |kind| matches!(kind, Kind::Constructors | Kind::Destructors | Kind::Debug);
    let roots = inputs.sections.iter().filter(|(_, section)| is_root(section.kind));
    let mut pending: Vec<SectionId> = roots.map(|(id, _)| id).chain([entry]).collect();
    let mut used = Used::default();
    while let Some(id) = pending.pop() {
        if !used.sections.insert(id) {
            continue;
        }
        let section = &inputs.sections[id];
        if section.kind == Kind::Dropped {
            return Err(unexpected(format!("`{}` is used", section.name.escape_ascii())));
        }
        for relocation in section.relocations {
            let place = inputs.target(id, relocation);
            let before = section.bytes.get(..relocation.r_offset.get(LE) as usize);
            let rule = Rule::of(processor, relocation, place, before.unwrap_or_default())?;
            used.add(place, rule.via, &mut pending);
            used.addresses += usize::from(rule.needs_loader() && section.kind != Kind::Debug);
        }
        for relocation in section.frames.iter().flat_map(|entry| entry.relocations()) {
            used.add(inputs.target(id, relocation), Via::Nothing, &mut pending);
        }
    }
    Ok(used)
}

impl Used {
    fn add(&mut self, place: Place, via: Via, pending: &mut Vec<SectionId>) {
        match place {
            Place::Inside(section, _) if !self.sections.contains(section) => pending.push(section),
            Place::Import(import) => drop(self.imports.insert(import)),
            Place::Inside(..)
            | Place::FirstConstructor
            | Place::AfterConstructors
            | Place::Nowhere => {}
        }
        if let Via::Stub(import) = via {
            self.stubs.insert(import);
        }
        if via != Via::Nothing {
            self.slots.insert(place);
        }
    }
}
