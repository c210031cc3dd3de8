//! The reference as one page that needs no other file.

use std::collections::{HashMap, HashSet};

use pulldown_cmark::{CowStr, Event, HeadingLevel, Options, Parser, Tag, TagEnd};

use crate::{Chapter, Item, Piece};

/// Every page holds this, so that one can be told from a page that someone wrote.
pub const GENERATOR: &str = r#"<meta name="generator" content="klc doc">"#;

pub fn html(title: &str, chapters: &[Chapter]) -> String {
    let items = chapters.iter().flat_map(|chapter| &chapter.pieces);
    let paths = items.filter_map(|piece| match piece {
        Piece::Item(item) => Some(item.path.as_str()),
        Piece::Prose(_) => None,
    });
    let mut page = Page { paths: paths.collect(), anchors: HashMap::new(), html: String::new() };
    let mut links = String::new();
    for chapter in chapters {
        let (anchor, name) = (page.anchor(&chapter.title), escape(&chapter.title));
        links += &format!("<a href=\"#{anchor}\">{name}</a>\n");
        page.html += &format!("<section id=\"{anchor}\">\n<h2>{name}</h2>\n");
        for piece in &chapter.pieces {
            match piece {
                Piece::Prose(text) => {
                    page.html += &format!("<div class=\"prose\">{}</div>\n", markdown(text));
                }
                Piece::Item(item) => page.item(item, &chapter.title),
            }
        }
        page.html += "</section>\n";
    }
    format!(
        include_str!("page.html"),
        generator = GENERATOR,
        title = escape(title),
        style = include_str!("page.css"),
        links = links,
        chapters = page.html,
        script = include_str!("page.js"),
    )
}

struct Page<'a> {
    paths: HashSet<&'a str>,
    /// How often each anchor has been asked for.
    anchors: HashMap<String, usize>,
    html: String,
}

impl Page<'_> {
    fn item(&mut self, item: &Item, module: &str) {
        let (anchor, path) = (self.anchor(&item.path), escape(&item.path));
        let signature = self.linked(item, module);
        let comment = markdown(&item.comment);
        self.html += &format!(
            "<article id=\"{anchor}\" data-name=\"{path}\">\n\
             <code class=\"signature\">{signature}</code>\n{comment}"
        );
        for (name, comment) in &item.parts {
            let (name, comment) = (escape(name), markdown(comment));
            self.html += &format!("<dl><dt><code>{name}</code></dt><dd>{comment}</dd></dl>\n");
        }
        self.html += "</article>\n";
    }

    /// The signature with its name in full, and with a link on each name that the page defines.
    fn linked(&self, item: &Item, module: &str) -> String {
        let in_name = |letter: char| letter.is_ascii_alphanumeric() || "_.".contains(letter);
        let mut own_name = item.path.rsplit('.').next();
        let (mut html, mut rest, mut quoted) = (String::new(), item.signature.as_str(), false);
        while let Some(first) = rest.chars().next() {
            let length = rest.find(|letter| !in_name(letter)).unwrap_or(rest.len());
            let (word, after) = rest.split_at(length.max(first.len_utf8()));
            rest = after;
            quoted ^= word == "\"";
            let in_module = format!("{module}.{word}");
            let target = [&in_module, word].into_iter().find(|path| self.paths.contains(path));
            html += &match target {
                _ if own_name.take_if(|name| *name == word).is_some() => {
                    format!("<a class=\"name\" href=\"#{0}\">{0}</a>", escape(&item.path))
                }
                Some(path) if !quoted && !rest.starts_with(':') => {
                    format!("<a href=\"#{}\">{}</a>", escape(path), escape(word))
                }
                _ => escape(word),
            };
        }
        html
    }

    /// Separate programs may define the same name, and an anchor must be unique.
    fn anchor(&mut self, name: &str) -> String {
        let anchor =
            name.replace(|letter: char| !letter.is_alphanumeric() && !"_.".contains(letter), "-");
        let uses = self.anchors.entry(anchor.clone()).or_default();
        *uses += 1;
        if *uses == 1 { anchor } else { format!("{anchor}~{uses}") }
    }
}

/// A comment cannot add markup of its own, load anything, or link to a script.
fn markdown(text: &str) -> String {
    let lower = |level| HeadingLevel::try_from(level as usize + 2).unwrap_or(HeadingLevel::H6);
    let events = Parser::new_ext(text, Options::ENABLE_TABLES).map(|event| match event {
        Event::Html(text) | Event::InlineHtml(text) => Event::Text(text),
        Event::Start(Tag::HtmlBlock) => Event::Start(Tag::Paragraph),
        Event::End(TagEnd::HtmlBlock) => Event::End(TagEnd::Paragraph),
        Event::Start(
            Tag::Link { link_type, dest_url, title, id }
            | Tag::Image { link_type, dest_url, title, id },
        ) => Event::Start(Tag::Link { link_type, dest_url: harmless(dest_url), title, id }),
        Event::End(TagEnd::Image) => Event::End(TagEnd::Link),
        Event::Start(Tag::Heading { level, id, classes, attrs }) => {
            Event::Start(Tag::Heading { level: lower(level), id, classes, attrs })
        }
        Event::End(TagEnd::Heading(level)) => Event::End(TagEnd::Heading(lower(level))),
        other => other,
    });
    let mut html = String::new();
    pulldown_cmark::html::push_html(&mut html, events);
    html
}

/// The same Markdown, but with what would be taken for HTML, such as `<br>`, escaped.
pub fn without_html(markdown: &str) -> String {
    let (mut escaped, mut offset) = (String::new(), 0);
    for (event, range) in Parser::new(markdown).into_offset_iter() {
        if matches!(event, Event::Html(_) | Event::InlineHtml(_)) && range.start >= offset {
            escaped += &markdown[offset..range.start];
            escaped += &markdown[range.clone()].replace('<', "&lt;");
            offset = range.end;
        }
    }
    escaped + &markdown[offset..]
}

fn harmless(address: CowStr) -> CowStr {
    match address.split_once(':') {
        None | Some(("http" | "https" | "mailto", _)) => address,
        Some(_) => "#".into(),
    }
}

fn escape(text: &str) -> String {
    let mut escaped = String::new();
    // Writing to a string cannot fail.
    let _ = pulldown_cmark_escape::escape_html(&mut escaped, text);
    escaped
}
