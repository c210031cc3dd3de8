-- Starts `klc lsp` for KL buffers. `vim.g.klc` names the command, if it is not `klc` on the PATH.

-- The colours and indentation are Vim's.
local editors = vim.fn.fnamemodify(debug.getinfo(1, "S").source:sub(2), ":p:h:h:h")
vim.opt.runtimepath:append(editors .. "/vim")
vim.cmd("augroup filetypedetect | runtime ftdetect/kl.vim | augroup END")

--- One server serves every buffer.
---@type integer?
local client

---@param buffer integer
local function attach(buffer)
  local command = vim.g.klc or "klc"
  if vim.fn.executable(command) == 0 then
    vim.notify("cannot run `" .. command .. "`: install klc, or set vim.g.klc", vim.log.levels.WARN)
    return
  end
  local configuration = { name = "klc", cmd = { command, "lsp" }, root_dir = vim.fn.getcwd() }
  if vim.lsp.start then
    vim.lsp.start(configuration, { bufnr = buffer })
    return
  end
  -- Neovim 0.7 does less by itself.
  if not client or vim.lsp.client_is_stopped(client) then
    client = vim.lsp.start_client(configuration)
  end
  vim.lsp.buf_attach_client(buffer, client)
  vim.bo[buffer].omnifunc = "v:lua.vim.lsp.omnifunc"
  vim.bo[buffer].tagfunc = "v:lua.vim.lsp.tagfunc"
end

vim.api.nvim_create_autocmd("FileType", {
  group = vim.api.nvim_create_augroup("kl", {}),
  pattern = "kl",
  callback = function()
    attach(vim.api.nvim_get_current_buf())
  end,
})
