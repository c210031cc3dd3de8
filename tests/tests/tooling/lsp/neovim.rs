//! The server and our plugin, in a real editor.

use klc_tests::{Scratch, have_tool, klc_path, root, run};

use super::{MAIN, SHAPES};

#[test]
fn neovim_edits_a_program() {
    if !have_tool("nvim") {
        return;
    }
    let scratch = Scratch::with("main.kl", MAIN);
    scratch.write("parts/shapes.kl", SHAPES);
    scratch.write("steps.lua", include_str!("neovim.lua"));
    let mut neovim = scratch.command("nvim");
    for folder in ["CACHE", "CONFIG", "DATA", "STATE"] {
        neovim.env(format!("XDG_{folder}_HOME"), scratch.path().join(".home"));
    }
    neovim.env("KLC", klc_path()).env("PLUGIN", root().join("editors/neovim"));
    neovim.args(["--headless", "-n", "--cmd", "let g:klc = $KLC | let &rtp .= ',' . $PLUGIN"]);
    run(neovim.args(["main.kl", "-c", "luafile steps.lua"])).exits(0).complains("all steps passed");
    assert_eq!(String::from_utf8_lossy(&scratch.read("main.kl")), MAIN.replace("Area", "Size"));
    assert_eq!(
        String::from_utf8_lossy(&scratch.read("parts/shapes.kl")),
        SHAPES.replace("Area", "Size")
    );
}
