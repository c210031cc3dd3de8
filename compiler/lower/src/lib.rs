//! From the typed program to MIR.
//!
//! Lowering works outward from the entry points, so what is unreachable costs nothing. It says
//! what each function owns and where scopes end; the counting pass places the releases.

mod arithmetic;
mod builder;
mod call;
mod compare;
mod constant;
mod convention;
mod convert;
mod copy;
mod count;
mod cursor;
mod destroy;
mod effects;
mod entry;
mod export;
mod expression;
mod external;
mod frame;
mod hash;
mod helper;
mod intrinsic;
mod last_use;
mod loops;
mod operand;
mod place;
mod print;
mod record;
mod reference;
mod section;
mod sequence;
mod shape;
mod site;
mod statement;
mod switch;
mod usage;

use std::rc::Rc;

use cranelift_entity::SecondaryMap;
use klc_diagnostics::Sources;
use klc_typed::{self as typed, Body, Entry, GlobalId, Types};
use rustc_hash::FxHashMap;

use builder::Builder;
use constant::Statics;
use convention::Convention;
use effects::Summaries;
use helper::Helper;
use klc_mir::{self as ir, Data, DataId, FunctionId, Import, ImportId};
use record::TypeTable;
use shape::Shapes;
use site::Sites;
use usage::ProgramUsage;

#[derive(Clone, Copy, Default)]
pub struct LowerOptions {
    pub check_memory: bool,
    /// Run the counting pass's verifier, which panics on a fault.
    pub verify: bool,
}

pub fn lower(program: &typed::Program, sources: &Sources, options: &LowerOptions) -> ir::Program {
    let shapes = Shapes::new(&program.types);
    let usage = ProgramUsage::of(program, &shapes);
    let summaries = Summaries::of(program, &shapes, &usage);
    let mut output = ir::Program {
        check_memory: options.check_memory,
        counts_allocations: usage.counts_allocations,
        ..Default::default()
    };
    let mut lowerer = Lowerer {
        program,
        types: &program.types,
        options,
        shapes: &shapes,
        usage: &usage,
        summaries: &summaries,
        sites: Sites::new(&mut output),
        type_table: TypeTable::new(program, &mut output),
        statics: Statics::default(),
        output,
        functions: SecondaryMap::new(),
        conventions: SecondaryMap::new(),
        globals: SecondaryMap::new(),
        helpers: FxHashMap::default(),
        imports: FxHashMap::default(),
        queue: Vec::new(),
    };
    let start = lowerer.add_entry_points();
    while let Some((id, job)) = lowerer.queue.pop() {
        lowerer.output.functions[id] = match job {
            Job::Function(function) => Builder::function(&mut lowerer, function),
            Job::Helper(helper) => Builder::helper(&mut lowerer, helper),
        };
    }
    lowerer.finish_entry_points(start);
    lowerer.type_table.finish(&mut lowerer.output);
    lowerer.sites.finish(program, sources, &mut lowerer.output);
    lowerer.output
}

/// What is shared by all the functions of a program while they are lowered.
struct Lowerer<'p> {
    program: &'p typed::Program,
    types: &'p Types,
    options: &'p LowerOptions,
    shapes: &'p Shapes<'p>,
    usage: &'p ProgramUsage,
    summaries: &'p Summaries,
    sites: Sites,
    type_table: TypeTable,
    statics: Statics,
    output: ir::Program,
    functions: SecondaryMap<typed::FunctionId, Option<FunctionId>>,
    conventions: SecondaryMap<typed::FunctionId, Option<Rc<Convention>>>,
    globals: SecondaryMap<GlobalId, Option<DataId>>,
    helpers: FxHashMap<Helper, FunctionId>,
    imports: FxHashMap<(String, ir::Signature), ImportId>,
    queue: Vec<(FunctionId, Job)>,
}

enum Job {
    Function(typed::FunctionId),
    Helper(Helper),
}

impl Lowerer<'_> {
    /// The MIR function for a command, which is lowered later if it is new.
    fn function(&mut self, function: typed::FunctionId) -> FunctionId {
        debug_assert!(!matches!(self.program.functions[function].body, Body::Intrinsic(_)));
        let id = self.functions[function].unwrap_or_else(|| self.enqueue(Job::Function(function)));
        self.functions[function] = Some(id);
        id
    }

    fn helper(&mut self, helper: Helper) -> FunctionId {
        if let Some(&id) = self.helpers.get(&helper) {
            return id;
        }
        let id = self.enqueue(Job::Helper(helper));
        self.helpers.insert(helper, id);
        id
    }

    fn enqueue(&mut self, job: Job) -> FunctionId {
        let id = self.output.functions.push(ir::Function::default());
        self.queue.push((id, job));
        id
    }

    fn global(&mut self, global: GlobalId) -> DataId {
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

    fn import(&mut self, import: Import) -> ImportId {
        let key = (import.symbol.clone(), import.signature.clone());
        *self.imports.entry(key).or_insert_with(|| self.output.imports.push(import))
    }

    /// Whether the output is linked with other programs, whose types it cannot know.
    fn is_library(&self) -> bool {
        matches!(self.program.entry, Entry::None)
    }
}
