" Newer Vims take .kl for Karel, so this sets the type outright.
autocmd BufNewFile,BufRead *.kl setlocal filetype=kl
autocmd BufRead * if getline(1) =~# '^#!.*\<klc\>' | setlocal filetype=kl | endif
