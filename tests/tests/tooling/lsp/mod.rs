//! `klc lsp`.

mod client;
mod completion;
mod diagnostics;
mod endurance;
mod navigation;
mod neovim;
mod protocol;
mod rename;

const SHAPES: &str = "\
/// Plane figures.
module Shapes;
	enum TKind;
		val kRound;
		val kSquare;
	eenum;

	tuple TPoint;
		/// How far across.
		atr x, sint;
		atr y, sint;
		atr secret, sint, , Private;
		alias across, x;
	etuple TPoint;

	/// The area, with no <br> in it.
	func Area, sint;
		prm corner, TPoint;
		prm kind, TKind, kSquare;
		return If[kind == kSquare, corner.x * corner.y, 0];
	efunc Area;

	cmd Hidden, Private;
	ecmd;
emodule Shapes;
";

const MAIN: &str = "\
import \"parts/shapes.kl\";

const kScale, 2;

cmd Main;
	var point, Shapes.TPoint, (x=1, y=2);
	let area, Shapes.Area[corner: point] * kScale;
	MCLI.Output \"😀é\", area, Subst[\"x $area $point.x $(point.x + area)\"];
	foreach n, 1 .. 3;
		GotoIf n == MText.Find[\"a\", 0, \"a\"], finish;
	eforeach;
	loc finish;
ecmd;
";

/// A server whose workspace holds a program of two files, with `main.kl` open.
fn with_program() -> client::Client {
    let mut client = client::Client::new(&[("main.kl", MAIN), ("parts/shapes.kl", SHAPES)]);
    client.open("main.kl", MAIN);
    client
}
