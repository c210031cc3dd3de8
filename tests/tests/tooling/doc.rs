//! `klc doc`.

use std::os::unix::fs::MetadataExt;

use klc_tests::{Scratch, have_tool, run};

const SHAPES: &str = "import \"point.kl\";
/// Plane figures.
module Shapes;
	/// # Measuring

	/// The area, *roughly*.
	func Area, float64;
		/// The far corner.
		prm corner, TPoint;
		prm scale, float64, 1.0;
		var local, uint;
		return scale;
	efunc;

	// For those who change it.
	cmd Plain; prm outCount, Out uint; ecmd;
	cmd Secret, Private; ecmd;
	cmd Works, Test; ecmd;
emodule;
";

const POINT: &str = "tuple TPoint;\n\tatr x, sint;\n\tatr cache, sint, , Private;\netuple;\n";

fn page(scratch: &Scratch, arguments: &[&str]) -> String {
    scratch.klc(&[&["doc"], arguments].concat()).exits(0);
    String::from_utf8(scratch.read("doc/index.html")).unwrap()
}

#[test]
fn the_page_shows_what_is_public_however_the_file_was_saved() {
    let scratch = Scratch::with("shapes.kl", SHAPES);
    scratch.write("point.kl", POINT);
    let html = page(&scratch, &["shapes.kl"]);
    for shown in [
        "<p>Plane figures.</p>",
        "<h3>Measuring</h3>",
        "Shapes.Area</a>[corner: <a href=\"#TPoint\">TPoint</a>, scale: float64 = 1.0]: float64",
        "<em>roughly</em>",
        "<code>corner</code></dt><dd><p>The far corner.",
        "Shapes.Plain</a> →outCount: uint",
        "TPoint</a> (x: sint)<",
    ] {
        assert!(html.contains(shown), "{shown} is missing from {html}");
    }
    for hidden in ["Secret", "Works", "cache", "local", "For those"] {
        assert!(!html.contains(hidden), "{hidden} is shown");
    }
    for line_end in ["\r\n", "\r"] {
        scratch.write("shapes.kl", format!("\u{FEFF}{}", SHAPES.replace('\n', line_end)));
        assert_eq!(page(&scratch, &["shapes.kl"]), html);
    }
}

#[test]
fn comments_and_names_stay_text() {
    let source = "/// <script>one()</script>\n///\n/// a<br>b [c](javascript:two()) ![d](d.png)\n\
                  const kTag, \"<lt>b>\";\n";
    let html = page(&Scratch::with("\"><i>.kl", source), &["--title", "</title><u>"]);
    assert_eq!(html.matches("<script>").count(), 1);
    for markup in ["<br>", "<lt>", "<i>", "<u>", "<img", "javascript:"] {
        assert!(!html.contains(markup), "{markup} is in {html}");
    }
    assert!(html.contains("&lt;script&gt;one()") && html.contains("a&lt;br&gt;b"));
}

#[test]
fn a_failure_loses_no_page() {
    let scratch = Scratch::with("doc/index.html", "mine");
    scratch.write("a.kl", POINT);
    scratch.klc(&["doc"]).exits(2).complains("klc did not write");
    scratch.write("a.kl", "tuple TPoint;");
    scratch.klc(&["doc", "-o", "other"]).exits(1);
    scratch.write("a.kl", b"// caf\xE9\n/// caf\xE9\nconst k, 1;\n");
    scratch.klc(&["doc", "-o", "other"]).exits(1).complains("a.kl:2:8");
    assert_eq!(scratch.read("doc/index.html"), b"mine");
    assert!(!scratch.path().join("other").exists());
}

#[test]
fn a_browser_searches_the_library() {
    if !have_tool("chromium") {
        return;
    }
    let scratch = Scratch::new();
    page(&scratch, &["--library"]);
    let folder = scratch.path().display();
    let mut browser = scratch.command("chromium");
    browser.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"]);
    browser.args(["--disable-background-networking", "--disable-component-update"]);
    browser.args(["--disable-sync", "--dump-dom", &format!("--user-data-dir={folder}/profile")]);
    // Chromium's sandbox refuses to start as root.
    if scratch.path().metadata().unwrap().uid() == 0 {
        browser.arg("--no-sandbox");
    }
    let page = run(browser.arg(format!("file://{folder}/doc/index.html?search=tointeger")));
    let page = page.exits(0).stdout;
    let (results, _) = page.split_once("<div id=\"chapters\" hidden").expect("the search ran");
    let mut names = results.split("data-name=\"").skip(1);
    assert!(names.next().is_some_and(|first| first.starts_with("MText.ToInteger\"")), "{results}");
    assert!(names.count() < 5);
}
