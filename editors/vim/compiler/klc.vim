" :make checks the current file and what it imports.
if exists('current_compiler')
  finish
endif
let current_compiler = 'klc'

CompilerSet makeprg=klc\ check\ --format\ short\ %:S
CompilerSet errorformat=%f:%l:%c:\ %t%*[a-z]%m
