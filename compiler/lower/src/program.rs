//! The state that lasts while a whole program is lowered, and the queue of functions to do.

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use klc_diagnostics::Sources;
use klc_mir::{self as ir, Data, DataId, FunctionId, Import, ImportId};
use klc_typed::{self as typed, Body, Entry, GlobalId, Types};
use rustc_hash::FxHashMap;

use crate::LowerOptions;
use crate::abi::convention::FunctionAbi;
use crate::abi::sites::Sites;
use crate::abi::threads::Plans;
use crate::abi::type_table::TypeTable;
use crate::analysis::aliasing::WriteSummaries;
use crate::analysis::cycles::Cycles;
use crate::analysis::in_place::InPlace;
use crate::analysis::usage::ProgramUsage;
use crate::analysis::visibility::Visibility;
use crate::glue::Glue;
use crate::values::repr::Reprs;
use crate::values::shared_types::SharedTypes;
use crate::values::statics::Statics;

pub fn lower(program: &typed::Program, sources: &Sources, options: &LowerOptions) -> ir::Program {
    let reprs = Reprs::new(&program.types);
    let usage = ProgramUsage::of(program, &reprs);
    let summaries = WriteSummaries::of(program, &reprs, &usage);
    let cycles = Cycles::of(program, &usage);
    let has_exports = program.functions.values().any(|function| function.export.is_some());
    let visibility = Visibility::of(program, &reprs, &usage);
    let in_place = InPlace::of(program, &reprs, &usage, &summaries, &visibility);
    let mut output = ir::Program {
        // Another object in the process may have started the collector.
        collects: cycles.any() || has_exports,
        check_memory: options.check_memory,
        counts_allocations: usage.counts_allocations,
        ..Default::default()
    };
    let object =
        output.data.push(Data { name: "object".into(), writable: true, ..Data::default() });
    let mut lowerer = ProgramLowerer {
        program,
        types: &program.types,
        options,
        reprs: &reprs,
        usage: &usage,
        summaries: &summaries,
        in_place: &in_place,
        sites: Sites::new(&mut output),
        type_table: TypeTable::new(program, object, &mut output),
        object,
        has_exports,
        cycles,
        statics: Statics::default(),
        shared_types: SharedTypes::default(),
        plans: Plans::default(),
        output,
        functions: SecondaryMap::new(),
        abis: SecondaryMap::new(),
        globals: SecondaryMap::new(),
        glue: FxHashMap::default(),
        imports: FxHashMap::default(),
        queue: Vec::new(),
    };
    let entry_points = lowerer.add_entry_points();
    lowerer.file_uniqueness_tests(None);
    lowerer.empty_queue();
    while lowerer.add_item_copiers() {
        lowerer.empty_queue();
    }
    lowerer.remove_needless_uniqueness_tests();
    lowerer.describe_object(entry_points);
    lowerer.type_table.finish(&mut lowerer.output);
    lowerer.sites.finish(program, sources, &mut lowerer.output);
    lowerer.output
}

/// What is shared by all the functions of a program while they are lowered.
pub struct ProgramLowerer<'p> {
    pub program: &'p typed::Program,
    pub types: &'p Types,
    pub options: &'p LowerOptions,
    pub reprs: &'p Reprs<'p>,
    pub usage: &'p ProgramUsage,
    pub summaries: &'p WriteSummaries,
    pub in_place: &'p InPlace,
    pub sites: Sites,
    pub type_table: TypeTable,
    /// The `abi::Object`.
    pub object: DataId,
    pub has_exports: bool,
    pub cycles: Cycles,
    pub statics: Statics,
    pub shared_types: SharedTypes,
    pub plans: Plans,
    pub output: ir::Program,
    functions: SecondaryMap<typed::FunctionId, Option<FunctionId>>,
    pub abis: SecondaryMap<typed::FunctionId, Option<Rc<FunctionAbi>>>,
    globals: SecondaryMap<GlobalId, Option<DataId>>,
    glue: FxHashMap<Glue, FunctionId>,
    imports: FxHashMap<(String, ir::Signature), ImportId>,
    queue: Vec<(FunctionId, Job)>,
}

enum Job {
    Function(typed::FunctionId),
    Glue(Glue),
}

impl ProgramLowerer<'_> {
    /// The MIR function for a command, which is lowered later if it is new.
    pub fn function(&mut self, function: typed::FunctionId) -> FunctionId {
        debug_assert!(!matches!(self.program.functions[function].body, Body::Intrinsic(_)));
        let id = self.functions[function].unwrap_or_else(|| self.enqueue(Job::Function(function)));
        self.functions[function] = Some(id);
        id
    }

    pub fn glue(&mut self, glue: Glue) -> FunctionId {
        if let Some(&id) = self.glue.get(&glue) {
            return id;
        }
        let id = self.enqueue(Job::Glue(glue));
        self.glue.insert(glue, id);
        id
    }

    fn empty_queue(&mut self) {
        while let Some((id, job)) = self.queue.pop() {
            self.output.functions[id] = match job {
                Job::Function(function) => self.lower_command(function),
                Job::Glue(glue) => self.lower_glue(glue),
            };
            self.file_uniqueness_tests(Some(id));
        }
    }

    fn enqueue(&mut self, job: Job) -> FunctionId {
        let id = self.output.functions.push(ir::Function::default());
        self.queue.push((id, job));
        id
    }

    pub fn global(&mut self, global: GlobalId) -> DataId {
        let source = &self.program.globals[global];
        *self.globals[global].get_or_insert_with(|| {
            self.output.data.push(Data {
                name: source.name.clone(),
                size: self.types.layout(source.ty).size,
                writable: true,
                variable: Some(source.ty),
                ..Data::default()
            })
        })
    }

    pub fn import(&mut self, import: Import) -> ImportId {
        let key = (import.symbol.clone(), import.signature.clone());
        *self.imports.entry(key).or_insert_with(|| self.output.imports.push(import))
    }

    /// Whether the output is linked with other programs, whose types it cannot know.
    pub fn is_library(&self) -> bool {
        matches!(self.program.entry, Entry::None)
    }
}
