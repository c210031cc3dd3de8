//! Definitions and references.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::rc::Rc;

use klc_check::index::{Declared, Target};
use klc_diagnostics::Span;
use lsp_types::{DocumentHighlight, DocumentHighlightParams, GotoDefinitionParams};
use lsp_types::{GotoDefinitionResponse, Location, ReferenceParams};

use super::describe::library_definition;
use super::{locate, resolve};
use crate::analysis::{Analysis, Names};
use crate::library;
use crate::text::Positions;
use crate::workspace::{View, Workspace};

/// The places where a name is written, in one program.
pub struct Uses {
    pub analysis: Rc<Analysis>,
    pub spans: Vec<Span>,
}

pub fn definition(
    workspace: &mut Workspace,
    params: GotoDefinitionParams,
) -> Option<GotoDefinitionResponse> {
    let (view, offset) = locate(workspace, &params.text_document_position_params)?;
    if let Some(file) = imported_file(workspace, &view, offset as u32) {
        return Some(vec![file].into());
    }
    let resolved = resolve(workspace, &view, offset)?;
    let location = |target: &Target| match target.declared {
        Declared::At(span) => workspace.location(&resolved.analysis, span),
        Declared::Library(module) => {
            let source = &library::file_of(module)?.source;
            let definition = library_definition(module, *target);
            let span = definition.map(|it| it.name.span).or_else(|| {
                // A command that is built in has only a note.
                let start = source.text().find(&format!("/// `{} ", target.name))? as u32;
                Some(Span { file: source.id, start, end: start })
            })?;
            let range = Positions::new(source.clone(), workspace.encoding).range(span);
            Some(Location::new(workspace.uri_of_source(source)?, range))
        }
        Declared::BuiltIn(_) => None,
    };
    let mut locations: Vec<_> = resolved.targets.iter().filter_map(location).collect();
    locations.dedup();
    Some(locations.into())
}

pub fn references(workspace: &mut Workspace, params: ReferenceParams) -> Option<Vec<Location>> {
    let (view, offset) = locate(workspace, &params.text_document_position)?;
    let target = view.analysis.names().at(view.file, offset as u32).first()?.target;
    let mut uses = uses_in_every_program(workspace, &view, target);
    if !params.context.include_declaration {
        for Uses { analysis, spans } in &mut uses {
            let names = analysis.names();
            spans.retain(|span| {
                !names.at(span.file, span.start).iter().any(|it| it.is_declaration())
            });
        }
    }
    Some(locations(workspace, &uses))
}

pub fn highlights(
    workspace: &mut Workspace,
    params: DocumentHighlightParams,
) -> Option<Vec<DocumentHighlight>> {
    let (view, offset) = locate(workspace, &params.text_document_position_params)?;
    let names = view.analysis.names();
    let spans = spans_of(names, names.at(view.file, offset as u32).first()?.target);
    let positions = workspace.positions(&view.analysis, view.file);
    let here = spans.into_iter().filter(|span| span.file == view.file);
    Some(here.map(|span| DocumentHighlight { range: positions.range(span), kind: None }).collect())
}

/// Several programs may import the file that declares a name.
pub fn uses_in_every_program(workspace: &mut Workspace, view: &View, target: Target) -> Vec<Uses> {
    let here =
        Uses { spans: spans_of(view.analysis.names(), target), analysis: view.analysis.clone() };
    let mut uses = vec![here];
    let Declared::At(declared) = target.declared else { return uses };
    let Some(home) = view.analysis.identity(declared.file) else { return uses };
    for analysis in workspace.programs_holding(home) {
        let Some(file) = analysis.file(home).filter(|_| analysis.roots != view.analysis.roots)
        else {
            continue;
        };
        // The first piece of a module need not be the same one in every program.
        let there = analysis.names().at(file, declared.start).first().map(|it| it.target);
        let spans = there.map(|target| spans_of(analysis.names(), target)).unwrap_or_default();
        uses.push(Uses { analysis, spans });
    }
    uses
}

/// Each place once, in order of file and position.
pub fn locations(workspace: &Workspace, uses: &[Uses]) -> Vec<Location> {
    let mut locations: BTreeMap<(PathBuf, u32), Location> = BTreeMap::new();
    for Uses { analysis, spans } in uses {
        for spans in spans.chunk_by(|a, b| a.file == b.file) {
            let source = analysis.source(spans[0].file);
            let Some(uri) = workspace.uri_of_source(&source) else { continue };
            let identity = analysis.identity(source.id).unwrap_or(&source.path);
            let positions = workspace.positions(analysis, source.id);
            for &span in spans {
                let location = Location::new(uri.clone(), positions.range(span));
                locations.insert((identity.to_owned(), span.start), location);
            }
        }
    }
    locations.into_values().collect()
}

/// In order, with the names that an ending command repeats.
fn spans_of(names: &Names, target: Target) -> Vec<Span> {
    let is_same = |other: Target| other.name == target.name && other.declared == target.declared;
    let mentions = names.mentions.iter().filter(|mention| is_same(mention.target));
    let mut spans: Vec<_> = mentions.map(|mention| mention.span).collect();
    if let Declared::At(declared) = target.declared {
        // A module has a definition for each of its pieces.
        let is_module = target.kind == klc_check::index::Kind::Module;
        let pieces = if is_module { spans.clone() } else { vec![declared] };
        let endings = pieces.into_iter().filter_map(|span| names.definition(span)?.repeated_name);
        spans.extend(endings.filter(|name| name.symbol == target.name).map(|name| name.span));
    }
    spans.sort_unstable();
    spans.dedup();
    spans
}

fn imported_file(workspace: &Workspace, view: &View, offset: u32) -> Option<Location> {
    let tree = view.analysis.trees().iter().find(|tree| tree.id == view.file)?;
    let import = tree.imports.iter().find(|it| (it.span.start..it.span.end).contains(&offset))?;
    let path = workspace.host.imported(&view.analysis.source(view.file).path, &import.path);
    let file = view.analysis.file(&workspace.host.identity(&path))?;
    workspace.location(&view.analysis, Span { file, start: 0, end: 0 })
}
