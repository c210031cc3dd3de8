//! The open documents, the program that each belongs to, and the analyses that are current.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use klc_diagnostics::{Code, Diagnostic, FileId, Origin, SourceFile, Span};
use klc_syntax::{Symbol, ast};
use lsp_types::{Location, TextDocumentContentChangeEvent, TextDocumentItem, Uri};

use crate::analysis::{Analysis, Roots};
use crate::imports::{ImportGraph, imports_in};
use crate::text::{Encoding, Positions};
use crate::{Host, Overlay, library, uri};

const BYTE_ORDER_MARK: char = '\u{FEFF}';

pub struct Workspace<'h> {
    pub host: &'h dyn Host,
    pub encoding: Encoding,
    pub folders: Vec<PathBuf>,
    /// By identity.
    pub documents: BTreeMap<PathBuf, Document>,
    pub graph: ImportGraph,
    graph_is_current: bool,
    analyses: BTreeMap<Roots, Rc<Analysis>>,
    /// Freeing takes time, so it waits until the client has its answer.
    outdated: Vec<Rc<Analysis>>,
}

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub text: String,
    path: PathBuf,
    roots: Option<Roots>,
}

/// An open document in its program.
pub struct View {
    pub identity: PathBuf,
    pub analysis: Rc<Analysis>,
    pub file: FileId,
}

impl<'h> Workspace<'h> {
    pub fn new(host: &'h dyn Host, encoding: Encoding, folders: Vec<PathBuf>) -> Self {
        Workspace {
            host,
            encoding,
            folders,
            documents: BTreeMap::new(),
            graph: ImportGraph::default(),
            graph_is_current: false,
            analyses: BTreeMap::new(),
            outdated: Vec::new(),
        }
    }

    pub fn identity(&self, uri: &Uri) -> PathBuf {
        // The file may have been moved or linked since it was opened.
        let open = self.documents.iter().find(|(_, document)| document.uri == *uri);
        open.map_or_else(
            || self.host.identity(&uri::to_path(uri)),
            |(identity, _)| identity.clone(),
        )
    }

    pub fn open(&mut self, TextDocumentItem { uri, version, text, .. }: TextDocumentItem) {
        // Spaces keep the columns of the first line as the client counts them.
        let text = match text.strip_prefix(BYTE_ORDER_MARK) {
            Some(rest) => " ".repeat(self.encoding.width(BYTE_ORDER_MARK)) + rest,
            None => text,
        };
        let (identity, path) = (self.identity(&uri), uri::to_path(&uri));
        self.documents.insert(identity, Document { uri, version, text, path, roots: None });
        self.forget_files();
    }

    pub fn close(&mut self, uri: &Uri) {
        self.documents.remove(&self.identity(uri));
        self.forget_files();
    }

    pub fn change(
        &mut self,
        uri: &Uri,
        version: i32,
        changes: Vec<TextDocumentContentChangeEvent>,
    ) {
        let identity = self.identity(uri);
        let Some(document) = self.documents.get_mut(&identity) else { return };
        document.version = version;
        for change in changes {
            let offset = |position| self.encoding.offset(&document.text, position);
            let (start, end) = change
                .range
                .map_or((0, document.text.len()), |range| (offset(range.start), offset(range.end)));
            document.text.replace_range(start.min(end)..end.max(start), &change.text);
        }
        let holding = self.analyses.extract_if(.., |_, it| it.file(&identity).is_some());
        self.outdated.extend(holding.map(|(_, analysis)| analysis));
    }

    /// Any file may have changed, come or gone.
    pub fn forget_files(&mut self) {
        self.graph_is_current = false;
        self.outdated.extend(std::mem::take(&mut self.analyses).into_values());
        self.documents.values_mut().for_each(|document| document.roots = None);
    }

    pub fn free_outdated(&mut self) {
        self.outdated.clear();
    }

    pub fn view(&mut self, uri: &Uri) -> Option<View> {
        let identity = self.identity(uri);
        if self.host.is_library_file(&identity) {
            let module = library::module_at(&identity)?;
            // The positions would be wrong in a copy that has been edited.
            self.documents.get(&identity).filter(|document| document.text == module.source)?;
            let analysis = self.analysis(&Roots::new())?;
            return Some(View { file: analysis.library_file(module.path)?, identity, analysis });
        }
        let mut analysis = self.analysis_of(&identity);
        if !analysis.as_ref().is_some_and(|it| self.agrees_with_graph(it, &identity)) {
            self.forget_files();
            analysis = self.analysis_of(&identity);
        }
        let analysis = analysis?;
        Some(View { file: analysis.file(&identity)?, identity, analysis })
    }

    pub fn analysis(&mut self, roots: &Roots) -> Option<Rc<Analysis>> {
        if !self.analyses.contains_key(roots) {
            let analysis = Analysis::checked(self.host, roots, &self.overlay())?;
            self.analyses.insert(roots.clone(), Rc::new(analysis));
        }
        self.analyses.get(roots).cloned()
    }

    /// Every program that holds a file: those that import it, and its folder's, if that is one.
    pub fn programs_holding(&mut self, identity: &Path) -> Vec<Rc<Analysis>> {
        self.refresh_graph();
        let tops = self.graph.programs_holding(identity);
        let mut programs: Vec<Roots> = tops.into_iter().map(|top| vec![top]).collect();
        let folder = self.files_beside(self.graph.spelling(identity));
        let together = Analysis::checked(self.host, &folder, &self.overlay());
        let clashes = |it: &Diagnostic| matches!(it.code, Code::DuplicateName | Code::NoStart);
        if folder.len() > 1 && together.is_some_and(|it| !it.diagnostics().iter().any(clashes)) {
            // It covers the parts that lack names without it.
            programs.retain(|roots| !folder.contains(&roots[0]));
            programs.push(folder);
        }
        programs.iter().filter_map(|roots| self.analysis(roots)).collect()
    }

    pub fn overlay(&self) -> Overlay<'_> {
        self.documents.iter().map(|(identity, it)| (identity.as_path(), it.text.as_str())).collect()
    }

    pub fn refresh_graph(&mut self) {
        if !self.graph_is_current {
            let open: Vec<_> = self.documents.values().map(|it| it.path.as_path()).collect();
            let mut graph = std::mem::take(&mut self.graph);
            graph.refresh(self.host, &self.folders, &open, &self.overlay());
            (self.graph, self.graph_is_current) = (graph, true);
        }
    }

    pub fn positions(&self, analysis: &Analysis, file: FileId) -> Positions {
        Positions::new(analysis.source(file), self.encoding)
    }

    pub fn location(&self, analysis: &Analysis, span: Span) -> Option<Location> {
        let uri = self.uri_of_source(&analysis.source(span.file))?;
        Some(Location::new(uri, self.positions(analysis, span.file).range(span)))
    }

    pub fn uri_of_source(&self, source: &SourceFile) -> Option<Uri> {
        match source.origin {
            Origin::Program => self.uri(&self.host.identity(&source.path)),
            Origin::Library => {
                let name = source.path.file_name()?.to_str()?;
                uri::from_path(&self.host.library_file(name, source.text())?)
            }
        }
    }

    pub fn uri(&self, identity: &Path) -> Option<Uri> {
        match self.documents.get(identity) {
            Some(document) => Some(document.uri.clone()),
            None => uri::from_path(self.graph.spelling(identity)),
        }
    }

    fn analysis_of(&mut self, identity: &Path) -> Option<Rc<Analysis>> {
        let roots = match self.documents.get(identity)?.roots.clone() {
            Some(roots) => roots,
            None => self.choose_roots(identity),
        };
        self.documents.get_mut(identity)?.roots = Some(roots.clone());
        self.analysis(&roots)
    }

    /// An edit to an `import` may move files from one program to another.
    fn agrees_with_graph(&self, analysis: &Analysis, identity: &Path) -> bool {
        let Some(file) = analysis.file(identity) else { return false };
        let tree = &analysis.trees()[file.as_u32() as usize];
        imports_in(self.host, &analysis.source(file).path, tree) == self.graph.imports(identity)
    }

    /// The program that imports the file; of several, one that is open, else the nearest.
    fn choose_roots(&mut self, identity: &Path) -> Roots {
        self.refresh_graph();
        let tops = self.graph.programs_holding(identity);
        let open = tops.iter().find(|top| self.documents.contains_key(&self.host.identity(top)));
        let roots = open.or(tops.first()).cloned().into_iter().collect();
        let alone = self.analysis(&roots).filter(|it| it.file(identity).is_some());
        let Some(alone) = alone else { return vec![self.graph.spelling(identity).to_owned()] };
        self.whole_folder(&alone).unwrap_or(roots)
    }

    /// `klc test src` takes a folder as one program, whose files need not import each other. That
    /// is taken to be meant if a part with no `Main` lacks names, and its folder supplies some.
    fn whole_folder(&mut self, alone: &Analysis) -> Option<Roots> {
        let lacks_names = alone.diagnostics().iter().any(|it| it.code == Code::UnknownName);
        if !lacks_names || alone.trees().iter().any(has_start) {
            return None;
        }
        let roots = self.files_beside(alone.roots.first()?);
        let together = Analysis::checked(self.host, &roots, &self.overlay())?;
        let holds_it = together.file(alone.identities.first()?).is_some();
        (holds_it && together.error_count() < alone.error_count()).then_some(roots)
    }

    /// The files in the same folder as `path`, itself included.
    fn files_beside(&self, path: &Path) -> Roots {
        let files = self.graph.files().into_iter().map(|it| self.graph.spelling(it).to_owned());
        files.filter(|file| file.parent() == path.parent()).collect()
    }
}

fn has_start(tree: &ast::File) -> bool {
    let mut items = tree.items.iter().chain(tree.modules.iter().flat_map(|module| &module.items));
    !tree.init_commands.is_empty() || items.any(|item| item.name().symbol == Symbol::MAIN)
}
