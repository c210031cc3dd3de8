//! Checks on the paths through a command: that a function returns, that an `Out` parameter with
//! no default is set, and that every statement can be reached.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use klc_diagnostics::{Code, Diagnostic, Span};
use klc_syntax::ast;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use crate::checker::Checker;
use klc_typed::{self as typed, *};

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct NodeId(u32);
entity_impl!(NodeId, "node");

/// Statements that run one after another.
#[derive(Default)]
struct Node {
    events: Vec<(Event, Span)>,
    successors: SmallVec<[NodeId; 2]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Event {
    Set(LocalId),
    Use(LocalId),
    /// A normal way out.
    Exit,
}

struct Graph<'c> {
    nodes: PrimaryMap<NodeId, Node>,
    current: NodeId,
    watched: &'c [LocalId],
    /// Where `Continue` and `Break` go.
    loops: Vec<[NodeId; 2]>,
    labels: FxHashMap<LabelId, NodeId>,
    /// Each statement that starts a node, with the node in which the statement before it starts.
    starts: Vec<(Span, NodeId, NodeId)>,
    /// The normal ways out.
    exits: Vec<(NodeId, Span)>,
    /// The `Finally` of each `Try` around the statement, outermost first.
    finallys: Vec<OpenFinally>,
}

/// What a `Finally` does to the jumps that leave its `Try`.
struct OpenFinally {
    /// How many loops are around it.
    loops: usize,
    /// Those inside the `Try`.
    labels: FxHashSet<LabelId>,
    /// The outputs that it sets on every path.
    sets: Vec<LocalId>,
    /// It can reach its end.
    completes: bool,
}

impl Checker<'_> {
    pub fn check_flow(&mut self, code: &typed::Code, routine: &ast::Routine) {
        let watched = std::mem::take(&mut self.body.unset_outputs);
        let mut graph = Graph::new(&watched);
        let entry = graph.current;
        let end = graph.part(&code.statements, routine.end);
        let body_exits = graph.exits.len();
        let section = graph.fresh();
        match &code.section {
            Some(Section::Finally(block)) => drop(graph.part(block, routine.end)),
            Some(Section::ErrorResponse { statements, .. }) => graph.block(statements),
            None => {}
        }
        let reached = graph.reached(&[entry, section], |_| true);
        if let Some(ty) = self.body.result.filter(|_| reached[end]) {
            let message =
                format!("`{}` can reach its end without returning a value", routine.name.symbol);
            let help =
                format!("add `return value;` with a `{}` before this line", self.types.show(ty));
            let diagnostic =
                Diagnostic::new(Code::MissingReturn, routine.end, message).with_help(help);
            let switches = std::mem::take(&mut self.body.incomplete_switches).into_iter();
            self.report(
                switches.fold(diagnostic, |it, (span, remark)| it.with_label(span, remark)),
            );
        }
        if let Some(option) = routine.options.no_return {
            let (in_body, in_section) = graph.exits.split_at(body_exits);
            // Every way out goes through `Finally`, whose end is not one of its own.
            let exits = match code.section {
                Some(Section::Finally(_)) if in_section.iter().any(|&(node, _)| reached[node]) => {
                    in_body
                }
                Some(Section::Finally(_)) => &[],
                _ => &graph.exits,
            };
            if let Some(&(_, span)) = exits.iter().find(|&&(node, _)| reached[node]) {
                let message = format!("`{}` can return here", routine.name.symbol);
                let diagnostic = Diagnostic::new(Code::ReturnFromNoReturn, span, message)
     .with_label(option, "this says that it never does")
     .with_help("end every path with `MError.Fail`, `MSystem.Exit` or another `NoReturn` command");
                self.report(diagnostic);
            }
        }
        for &local in watched.iter().filter(|_| !self.body.outputs_uncertain).collect::<Vec<_>>() {
            self.check_output(
                &graph,
                local,
                [entry, section],
                matches!(code.section, Some(Section::Finally(_))),
            );
        }
        // In a generic, what one use cannot reach another may.
        if !self.in_library() && !self.body.has_pruned {
            for &(span, ..) in
                graph.starts.iter().filter(|(_, node, before)| !reached[*node] && reached[*before])
            {
                let help = "remove it, or put a `Location` before it that something jumps to";
                self.reporter.defer(
                    Diagnostic::new(Code::UnreachableCode, span, "this can never run")
                        .with_help(help),
                );
            }
        }
    }

    fn check_output(
        &mut self,
        graph: &Graph<'_>,
        local: LocalId,
        [entry, section]: [NodeId; 2],
        has_finally: bool,
    ) {
        let (mut in_body, mut in_section) =
            (graph.while_unset(entry, local), graph.while_unset(section, local));
        let is_exit = |(event, _): &(Event, Span)| *event == Event::Exit;
        // The end of `Finally` is not a way out of its own, and what it sets is set on every one.
        if has_finally && !in_section.iter().any(is_exit) {
            in_body.retain(|found| !is_exit(found));
        }
        in_section.retain(|found| !(has_finally && is_exit(found)));
        let Local { name, span: declared, ty, .. } = &self.body.locals[local];
        let (name, declared, shown) = (name.clone(), *declared, self.types.show(*ty));
        for (event, span) in in_body.into_iter().chain(in_section) {
            let message = match event {
                Event::Exit => format!("`{name}` may not be set on this way out"),
                _ => format!("`{name}` may be used before it is set"),
            };
            let diagnostic = Diagnostic::new(Code::UnsetOutput, span, message)
                .with_label(declared, format!("a `{shown}` has no default"))
                .with_help("set it on every path, as with `Create`, or make it nullable");
            self.report(diagnostic);
        }
    }
}

impl<'c> Graph<'c> {
    fn new(watched: &'c [LocalId]) -> Self {
        let mut nodes = PrimaryMap::with_capacity(16);
        let current = nodes.push(Node::default());
        Graph {
            nodes,
            current,
            watched,
            loops: Vec::new(),
            labels: FxHashMap::default(),
            starts: Vec::new(),
            exits: Vec::new(),
            finallys: Vec::new(),
        }
    }

    /// Adds a block whose end is a way out, and gives the node of that end.
    fn part(&mut self, block: &[Statement], end: Span) -> NodeId {
        self.block(block);
        self.exit(end);
        self.current
    }

    fn node(&mut self) -> NodeId {
        self.nodes.push(Node::default())
    }

    /// Goes on in a node that nothing leads to yet.
    fn fresh(&mut self) -> NodeId {
        self.current = self.node();
        self.current
    }

    fn link(&mut self, to: NodeId) {
        self.nodes[self.current].successors.push(to);
    }

    fn enter(&mut self, node: NodeId) {
        self.link(node);
        self.current = node;
    }

    fn jump(&mut self, to: NodeId) {
        self.link(to);
        self.fresh();
    }

    /// Adds a block that runs, or not, from here, and ends at `join`.
    fn branch(&mut self, block: &[Statement], join: NodeId) {
        let (from, node) = (self.current, self.node());
        self.enter(node);
        self.block(block);
        self.link(join);
        self.current = from;
    }

    fn label(&mut self, label: LabelId) -> NodeId {
        *self.labels.entry(label).or_insert_with(|| self.nodes.push(Node::default()))
    }

    fn note(&mut self, event: Event, span: Span) {
        if !self.watched.is_empty() {
            self.nodes[self.current].events.push((event, span));
        }
    }

    fn exit(&mut self, span: Span) {
        self.note(Event::Exit, span);
        self.exits.push((self.current, span));
    }

    /// An error can come before the body has done anything, so the section starts from the `Try`.
    fn add_try(&mut self, section: &Try, span: Span) {
        let (from, start, join) = (self.current, self.node(), self.node());
        let Section::Finally(statements) = &section.section else {
            self.branch(&section.body, join);
            self.branch(section.section.statements(), join);
            self.current = join;
            return;
        };
        self.enter(start);
        self.block(statements);
        self.enter(join);
        let reaches_end = |unless: Option<LocalId>| {
            self.reached(&[start], |node| {
                !node.events.iter().any(|(event, _)| Some(*event) == unless.map(Event::Set))
            })[join]
        };
        let sets = self.watched.iter().copied().filter(|&it| !reaches_end(Some(it))).collect();
        let (loops, completes) = (self.loops.len(), reaches_end(None));
        self.finallys.push(OpenFinally { loops, labels: section.labels(), sets, completes });
        self.current = from;
        let body = self.node();
        self.enter(body);
        self.block(&section.body);
        let mut is_innermost = true;
        self.run_finallys(span, |_| std::mem::take(&mut is_innermost));
        self.finallys.pop();
    }

    /// Goes through each `Finally`, from the innermost, for as long as a jump leaves its `Try`.
    fn run_finallys(&mut self, span: Span, mut leaves: impl FnMut(&OpenFinally) -> bool) {
        let finallys = std::mem::take(&mut self.finallys);
        for finally in finallys.iter().rev().take_while(|it| leaves(it)) {
            finally.sets.iter().for_each(|&local| self.note(Event::Set(local), span));
            if !finally.completes {
                self.fresh();
            }
        }
        self.finallys = finallys;
    }

    /// `Continue`, which takes the first of a loop's nodes, or `Break`.
    fn leave_loop(&mut self, count: u32, which: usize, span: Span) {
        let ordinal = self.loops.len() - count as usize;
        self.run_finallys(span, |finally| ordinal < finally.loops);
        self.jump(self.loops[ordinal][which]);
    }

    fn add_if(&mut self, branches: &[(Expression, Block)], otherwise: &[Statement]) {
        let join = self.node();
        for (condition, block) in branches {
            self.expression(condition);
            self.branch(block, join);
            let next = self.node();
            // The compiler groups statements under a condition that is always true.
            match condition.as_bool() == Some(true) && branches.len() == 1 && otherwise.is_empty() {
                true => self.current = next,
                false => self.enter(next),
            }
        }
        self.block(otherwise);
        self.enter(join);
    }

    fn add_loop(&mut self, head: &Loop, body: &[Statement]) {
        match head {
            Loop::Forever | Loop::While(_) => {}
            Loop::Count(value) | Loop::Characters(_, value) => self.expression(value),
            Loop::Range { start, end, step, .. } => {
                [start, end].into_iter().chain(step).for_each(|it| self.expression(it))
            }
            Loop::Items(_, place, _) => self.place(place),
        }
        let (top, after) = (self.node(), self.node());
        self.enter(top);
        if let Loop::While(condition) = head {
            self.expression(condition);
        }
        if !matches!(head, Loop::Forever) {
            self.link(after);
        }
        self.loops.push([top, after]);
        self.branch(body, top);
        self.loops.pop();
        self.current = after;
    }

    /// The nodes that can be reached through those that `passes`.
    fn reached(
        &self,
        starts: &[NodeId],
        mut passes: impl FnMut(&Node) -> bool,
    ) -> SecondaryMap<NodeId, bool> {
        let (mut reached, mut pending) =
            (SecondaryMap::with_capacity(self.nodes.len()), starts.to_vec());
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node], true) && passes(&self.nodes[node]) {
                pending.extend(&self.nodes[node].successors);
            }
        }
        reached
    }

    /// The first use or way out on each path from `start` that has not set `local`.
    fn while_unset(&self, start: NodeId, local: LocalId) -> Vec<(Event, Span)> {
        let mut found = Vec::new();
        self.reached(&[start], |node| {
            let concerns = |(event, _): &&(Event, Span)| {
                [Event::Set(local), Event::Use(local), Event::Exit].contains(event)
            };
            let first = node.events.iter().find(concerns);
            found.extend(first.filter(|(event, _)| *event != Event::Set(local)));
            first.is_none()
        });
        found
    }
}

impl<'t> Visitor<'t> for Graph<'_> {
    fn block(&mut self, block: &'t [Statement]) {
        let mut before: Option<(&Statement, NodeId)> = None;
        for statement in block {
            let start = self.current;
            if let Some((previous, node)) = before.filter(|(_, node)| *node != start)
                && previous.span != statement.span
                && is_worth_a_warning(&previous.kind, &statement.kind)
            {
                self.starts.push((statement.span, start, node));
            }
            self.statement(statement);
            before = Some((statement, start));
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn statement(&mut self, statement: &'t Statement) {
        match &statement.kind {
            StatementKind::If(branches, otherwise) => self.add_if(branches, otherwise),
            StatementKind::Loop(head, body) => self.add_loop(head, body),
            StatementKind::Try(section) => self.add_try(section, statement.span),
            StatementKind::Switch(switch) => {
                switch.values.iter().for_each(|value| self.expression(value));
                let join = self.node();
                switch.arms.iter().chain([&switch.default]).for_each(|arm| self.branch(arm, join));
                self.current = join;
            }
            StatementKind::Continue(count) => self.leave_loop(*count, 0, statement.span),
            StatementKind::Break(count) => self.leave_loop(*count, 1, statement.span),
            StatementKind::Label(label) => {
                let node = self.label(*label);
                self.enter(node);
            }
            StatementKind::Goto(label) => {
                self.run_finallys(statement.span, |finally| !finally.labels.contains(label));
                let node = self.label(*label);
                self.jump(node);
            }
            StatementKind::Return(_) | StatementKind::CancelError(_) => {
                self.walk_statement(statement);
                self.run_finallys(statement.span, |_| true);
                self.exit(statement.span);
                self.fresh();
            }
            StatementKind::ContinueError
            | StatementKind::Unreachable
            | StatementKind::Unmatched(_) => drop(self.fresh()),
            _ if self.watched.is_empty() => {}
            StatementKind::Update(update) => {
                self.place(&update.place);
                self.walk_statement(statement);
            }
            StatementKind::Assign(..)
            | StatementKind::Evaluate(_)
            | StatementKind::Let(..)
            | StatementKind::Transfer(_) => self.walk_statement(statement),
        }
    }

    fn expression(&mut self, expression: &'t Expression) {
        match &expression.kind {
            _ if self.watched.is_empty() => {}
            // Outputs are copied back only after every argument is evaluated.
            ExpressionKind::Call(call) => {
                if let Callee::Indirect(callee) = &call.callee {
                    self.expression(callee);
                }
                let mut outputs = Vec::new();
                for (_, argument) in &call.arguments {
                    match argument {
                        Argument::Value(value) => self.expression(value),
                        Argument::Out { place, .. }
                            if matches!(place.kind, PlaceKind::Local(_)) =>
                        {
                            outputs.push(place)
                        }
                        Argument::Out { place, .. } | Argument::InOut { place, .. } => {
                            self.place(place)
                        }
                        Argument::Discard | Argument::Result => {}
                    }
                }
                outputs.into_iter().for_each(|place| self.written(place));
            }
            _ => self.walk_expression(expression),
        }
    }

    fn written(&mut self, place: &'t Place) {
        match place.kind {
            PlaceKind::Local(local) if self.watched.contains(&local) => {
                self.note(Event::Set(local), place.span)
            }
            _ => self.place(place),
        }
    }

    fn place(&mut self, place: &'t Place) {
        match place.kind {
            PlaceKind::Local(local) if self.watched.contains(&local) => {
                self.note(Event::Use(local), place.span)
            }
            _ => self.walk_place(place),
        }
    }
}

/// The rules can demand a statement that cannot run, and a `Return` after a failure is harmless.
fn is_worth_a_warning(previous: &StatementKind, statement: &StatementKind) -> bool {
    use StatementKind::*;
    !matches!(previous, Unreachable)
        && !matches!(statement, Label(_) | ContinueError | CancelError(_) | Unreachable)
}
