//! What is drawn over the text: semantic tokens, and hints of types.

use klc_check::index::{Declared, Kind};
use klc_syntax::Keyword;
use lsp_types::{InlayHint, InlayHintKind, InlayHintLabel, InlayHintParams, SemanticToken};
use lsp_types::{Position, SemanticTokenModifier, SemanticTokenType, SemanticTokens};
use lsp_types::{SemanticTokensLegend, SemanticTokensParams, SemanticTokensResult};

use super::describe::types_of;
use crate::analysis::Analysis;
use crate::mentions::Mention;
use crate::workspace::Workspace;

const TYPES: [(&[Kind], SemanticTokenType); 11] = [
    (&[Kind::Module], SemanticTokenType::NAMESPACE),
    (&[Kind::Type], SemanticTokenType::TYPE),
    (&[Kind::Record], SemanticTokenType::CLASS),
    (&[Kind::Tuple], SemanticTokenType::STRUCT),
    (&[Kind::Enum], SemanticTokenType::ENUM),
    (&[Kind::TypeParameter], SemanticTokenType::TYPE_PARAMETER),
    (&[Kind::Command, Kind::Function, Kind::Translation], SemanticTokenType::FUNCTION),
    (&[Kind::Variable, Kind::Constant], SemanticTokenType::VARIABLE),
    (&[Kind::Parameter], SemanticTokenType::PARAMETER),
    (&[Kind::Attribute], SemanticTokenType::PROPERTY),
    (&[Kind::EnumValue], SemanticTokenType::ENUM_MEMBER),
];

pub fn legend() -> SemanticTokensLegend {
    SemanticTokensLegend {
        token_types: TYPES.into_iter().map(|(_, ty)| ty).collect(),
        token_modifiers: vec![
            SemanticTokenModifier::DECLARATION,
            SemanticTokenModifier::READONLY,
            SemanticTokenModifier::DEFAULT_LIBRARY,
        ],
    }
}

/// Built-in names are left to the editor's grammar, which shows many of them as keywords.
pub fn semantic_tokens(
    workspace: &mut Workspace,
    params: SemanticTokensParams,
) -> Option<SemanticTokensResult> {
    let view = workspace.view(&params.text_document.uri)?;
    let positions = workspace.positions(&view.analysis, view.file);
    let mut previous = Position::default();
    let by_name = view.analysis.names().in_file(view.file).chunk_by(|a, b| a.span == b.span);
    let declared =
        by_name.map(|it| it[0]).filter(|it| !matches!(it.target.declared, Declared::BuiltIn(_)));
    let data = declared.filter_map(|mention| {
        let token_type =
            TYPES.iter().position(|(kinds, _)| kinds.contains(&mention.target.kind))?;
        let start = positions.position(mention.span.start);
        let before = std::mem::replace(&mut previous, start);
        Some(SemanticToken {
            delta_line: start.line - before.line,
            delta_start: start.character
                - if start.line == before.line { before.character } else { 0 },
            length: mention.span.end - mention.span.start,
            token_type: token_type as u32,
            token_modifiers_bitset: modifiers(&view.analysis, mention),
        })
    });
    Some(SemanticTokens { result_id: None, data: data.collect() }.into())
}

/// One bit for each of the legend's modifiers.
fn modifiers(analysis: &Analysis, mention: Mention) -> u32 {
    let in_library = mention.declared().is_none_or(|span| analysis.identity(span.file).is_none());
    u32::from(mention.is_declaration())
        | u32::from(mention.target.kind == Kind::Constant) << 1
        | u32::from(in_library) << 2
}

/// Shows the type of each variable that is declared without one.
pub fn type_hints(workspace: &mut Workspace, params: InlayHintParams) -> Option<Vec<InlayHint>> {
    let view = workspace.view(&params.text_document.uri)?;
    let (names, source) = (view.analysis.names(), view.analysis.source(view.file));
    let positions = workspace.positions(&view.analysis, view.file);
    let [start, end] = [params.range.start, params.range.end]
        .map(|position| workspace.encoding.offset(source.text(), position) as u32);
    let hint = |mentions: &[Mention]| {
        let Mention { span, target } = mentions[0];
        let is_due = (start..=end).contains(&span.end) && target.kind == Kind::Variable;
        if !is_due || !mentions[0].is_declaration() {
            return None;
        }
        let definition = names.definition(span);
        let has_type = match definition.map(|it| (it.keyword, it.details.len())) {
            Some((Keyword::Let, details)) => details > 1,
            Some((keyword, _)) => keyword != Keyword::ForEach,
            None => source.text()[span.end as usize..].starts_with(':'),
        };
        let targets: Vec<_> = mentions.iter().map(|mention| mention.target).collect();
        let types = types_of(names, &targets).filter(|_| !has_type)?;
        Some(InlayHint {
            position: positions.position(span.end),
            label: InlayHintLabel::String(format!(": {types}")),
            kind: Some(InlayHintKind::TYPE),
            text_edits: None,
            tooltip: None,
            padding_left: None,
            padding_right: None,
            data: None,
        })
    };
    Some(names.in_file(view.file).chunk_by(|a, b| a.span == b.span).filter_map(hint).collect())
}
