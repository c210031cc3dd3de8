-- Works on main.kl as a user would. Neovim converts every position, and applies every edit.

---@param what string
---@param condition fun(): boolean
local function wait_until(what, condition)
  assert(vim.wait(60000, condition, 5), "gave up waiting for " .. what)
end

---@param pattern string Moves the cursor to its first match.
local function go_to(pattern)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search(pattern) > 0, "no " .. pattern)
end

---@param method string
---@param more table? Parameters beside the place of the cursor.
---@return any
local function ask(method, more)
  local params = vim.tbl_extend("force", vim.lsp.util.make_position_params(0, "utf-16"), more or {})
  local _, answer = next(assert(vim.lsp.buf_request_sync(0, "textDocument/" .. method, params, 60000)))
  return assert(answer.result, method .. " gave " .. vim.inspect(answer))
end

---@param count integer
local function wait_for_errors(count)
  wait_until(count .. " errors", function()
    return #vim.diagnostic.get(0, { severity = vim.diagnostic.severity.ERROR }) == count
  end)
end

local function steps()
  assert(vim.bo.filetype == "kl" and vim.b.current_syntax == "kl" and vim.bo.indentexpr ~= "")
  wait_until("the server", function()
    local _, client = next(vim.lsp.buf_get_clients(0))
    return client ~= nil and client.initialized == true
  end)

  -- The slip comes after characters whose widths differ between encodings.
  vim.cmd([[%s/é", area/é", arrea/]])
  wait_for_errors(1)
  go_to("arrea")
  assert(vim.diagnostic.get(0)[1].col == vim.fn.col(".") - 1)
  local range = vim.lsp.util.make_range_params(0, "utf-16").range
  local fix = ask("codeAction", { range = range, context = { diagnostics = {} } })[1]
  vim.lsp.util.apply_workspace_edit(fix.edit, "utf-16")
  wait_for_errors(0)

  go_to([[é", \zsarea]])
  assert(ask("hover").contents.value:find("let area: sint"))
  assert(#ask("references", { context = { includeDeclaration = true } }) == 4)
  go_to([[corner: \zspoint]])
  assert(ask("signatureHelp").signatures[1].label:find("^Area%["))
  assert(ask("documentSymbol")[2].name == "Main")

  vim.fn.append(vim.fn.line("$") - 1, "point. ")
  vim.fn.cursor(vim.fn.line("$") - 1, 7)
  assert(ask("completion")[2].label == "x")
  vim.cmd("delete | %s/^\t//")
  local layout = ask("formatting", { options = { tabSize = 4, insertSpaces = false } })
  vim.lsp.util.apply_text_edits(layout, vim.api.nvim_get_current_buf(), "utf-16")

  go_to("Area")
  vim.lsp.buf.rename("Size")
  wait_until("the new name", function()
    return vim.fn.search("Size", "nw") > 0
  end)
  vim.cmd("wall")

  go_to("Find")
  vim.lsp.buf.definition()
  wait_until("the library", function()
    return vim.fn.expand("%:t") == "text.kl"
  end)
  assert(vim.fn.expand("<cword>") == "Find")
end

local passed, failure = pcall(steps)
io.stderr:write(passed and "all steps passed\n" or failure .. "\n")
vim.cmd(passed and "qall!" or "cquit!")
