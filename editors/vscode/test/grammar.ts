// Runs the grammar through the engine that VS Code uses.

import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import * as oniguruma from "vscode-oniguruma";
import * as textmate from "vscode-textmate";

interface Token {
  line: number;
  text: string;
  /** The innermost scope, without its `.kl`. */
  scope: string;
}

async function loadGrammar(): Promise<textmate.IGrammar> {
  await oniguruma.loadWASM(readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const path = "syntaxes/kl.tmLanguage.json";
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(readFileSync(path, "utf8"), path),
  });
  const loaded = await registry.loadGrammar("source.kl");
  assert(loaded);
  return loaded;
}

const grammar = loadGrammar();

/** The tokens that are not white space. The source must end outside every command and comment. */
async function tokenise(source: string, name: string): Promise<Token[]> {
  const tokens: Token[] = [];
  let state = textmate.INITIAL;
  for (const [index, line] of source.split("\n").entries()) {
    const result = (await grammar).tokenizeLine(line, state);
    state = result.ruleStack;
    for (const { startIndex, endIndex, scopes } of result.tokens) {
      const text = line.slice(startIndex, endIndex).trim();
      if (text) {
        tokens.push({ line: index + 1, text, scope: scopes[scopes.length - 1].slice(0, -3) });
      }
    }
  }
  assert.equal(state.depth, 1, `${name} ends inside something`);
  return tokens;
}

for (const folder of ["../../stdlib", "../../examples"]) {
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" });
  const paths = files.filter((file) => file.endsWith(".kl")).map((file) => join(folder, file));
  assert(paths.length > 0);
  for (const path of paths) {
    test(`everything in ${path} is recognised`, async () => {
      const source = readFileSync(path, "utf8");
      const tokens = await tokenise(source, path);
      const unknown = tokens.filter(({ scope }) => /^(source|invalid)/.test(scope));
      assert.deepEqual(unknown, []);
      // These files are laid out, so each definition starts a line.
      const written = [...source.matchAll(/^\t*(?:cmd|func) (\w+)/gm)].map((match) => match[1]);
      const found = tokens.filter(
        ({ scope }, index) =>
          scope === "entity.name.function" &&
          tokens[index - 1]?.scope === "storage.type" &&
          /^(cmd|func)$/.test(tokens[index - 1].text),
      );
      assert.deepEqual(found.map(({ text }) => text), written);
    });
  }
}

/** A source, one of its tokens, and that token's scope. */
const CASES: [string, string, string][] = [
  ["if a; eif;", "eif", "keyword.control"],
  ["set loc, 1;", "loc", "variable.other"],
  ["loc again;", "again", "entity.name.label"],
  ["loc += 1;", "loc", "variable.other"],
  ["val[0] = 1;", "val", "variable.other"],
  ["Show 1,\n\tdefault;", "default", "variable.other"],
  ["KL.set x, 1;", "KL.set", "keyword.other"],
  ["MCLI.Output x;", "Output", "entity.name.function"],
  ["shape.origin.x++;", "origin", "variable.other"],
  ["{ a { b } ; } Run;", "Run", "entity.name.function"],
  ["{ a { b } c }", "c", "comment.block.braces"],
  ["Run /* ; */ eif;", "eif", "variable.other"],
  ["/// Says.", "/// Says.", "comment.line.documentation"],
  ["#!/usr/bin/env klc", "#!/usr/bin/env klc", "comment.line.shebang"],
  ['Run "a<br>; // b";', "<br>", "constant.character.escape"],
  ['Run "a < b";', "<", "invalid.illegal.character"],
  ['Run "a\\", x;', "x", "variable.other"],
  ["Run '\"', x;", "x", "variable.other"],
  ['~~"br,,"\nRun ~---"\n";{\n"---~;', '";{', "string.quoted.other.multiline"],
  ["Run 1..5 by 2;", "5", "constant.numeric.integer"],
  ["Run 1..5 by 2;", "by", "keyword.operator.word"],
  ["Run by;", "by", "variable.other"],
  ["Run 1.2e-3;", "1.2e-3", "constant.numeric.float"],
  ["Run 1e3;", "1e3", "invalid.illegal.number"],
  ["Run x.char;", "char", "variable.other"],
  ["var x, RefN TPet;", "RefN", "storage.modifier"],
  ["tuple TShape, OneOf; etuple;", "OneOf", "storage.modifier"],
  ["record TNode, Abstract; erecord;", "Abstract", "storage.modifier"],
  ["cmd Stop, NoReturn; ecmd;", "NoReturn", "storage.modifier"],
  ["try; Finally; etry;", "etry", "keyword.control"],
  ["let f, Lambda[n: uint, n * 2];", "Lambda", "keyword.other"],
];

for (const [source, text, scope] of CASES) {
  test(`${text} is ${scope} in ${JSON.stringify(source)}`, async () => {
    const tokens = await tokenise(source, source);
    assert.equal(tokens.find((token) => token.text === text)?.scope, scope);
  });
}
