-- Edits hooks.c in Neovim with the server attached, and writes what it saw to seen.json. Neovim 0.11 and later are set up
-- by init.lua, which is the example of the docs.
local seen = {}

local function wait(what, condition)
  assert(vim.wait(120000, condition, 10), 'waited in vain for ' .. what)
end

local solves, progress = 0, vim.lsp.handlers['$/progress']
vim.lsp.handlers['$/progress'] = function(error, params, ...)
  solves = solves + (params.value.kind == 'end' and params.value.message ~= 'restarted' and 1 or 0)
  return progress(error, params, ...)
end

local function solving(act)
  local before = solves
  act()
  wait('a solve', function() return solves > before end)
end

-- Puts the cursor on the last character of some text.
local function go(text)
  vim.fn.cursor(1, 1)
  assert(vim.fn.search('\\V' .. text, 'ceW') > 0, 'no ' .. text)
end

local function ask(method, params)
  local answer = select(2, next(assert(vim.lsp.buf_request_sync(0, method, params, 120000))))
  assert(not (answer.error or answer.err), vim.inspect(answer))
  return answer.result ~= vim.NIL and answer.result or nil
end

local function at(text)
  go(text)
  return vim.lsp.util.make_position_params(0, 'utf-16')
end

local function hover(text)
  local result = ask('textDocument/hover', at(text))
  return result and result.contents.value:gsub('```%a*', ''):gsub('%s+', ' '):match('^ (.*) $') or 'nothing'
end

-- The editor's own command moves the cursor.
local function definition(text)
  go(text)
  local line = vim.fn.line('.')
  vim.lsp.buf.definition()
  wait('a jump', function() return vim.fn.line('.') ~= line end)
  return vim.fn.line('.') .. ' ' .. vim.fn.expand('<cword>')
end

local function replace(old, new)
  go(old)
  vim.cmd('s/\\V' .. old .. '/' .. new .. '/')
end

local function save()
  solving(function() vim.cmd('silent write') end)
end

local function session()
  solving(function()
    if vim.lsp.config then
      vim.cmd('luafile init.lua')
      vim.cmd('edit src/hooks.c')
    else
      vim.cmd('edit src/hooks.c')
      vim.lsp.buf_attach_client(0, vim.lsp.start_client({ cmd = { 'pointsto', 'lsp' }, root_dir = vim.fn.getcwd() }))
    end
  end)
  seen.pointer, seen.field, seen.call = hover('*made'), hover('(hook->data'), hover('hook->run')
  seen.number = hover('int count')
  seen.callee, seen.site = definition('hook->run'), definition('*hook')

  local references = vim.tbl_extend('force', at('int count'), { context = { includeDeclaration = true } })
  seen.writers = vim.tbl_map(function(it) return it.range.start.line + 1 end, ask('textDocument/references', references))
  local item = ask('textDocument/prepareCallHierarchy', at('void bump'))[1]
  local caller = ask('callHierarchy/incomingCalls', { item = item })[1]
  seen.caller = caller.from.name .. ' ' .. caller.from.detail .. ' ' .. caller.fromRanges[1].start.line + 1

  go('bump(int *n')
  vim.ui.select = function(actions, _, choose) choose(actions[1], 1) end
  vim.lsp.buf.code_action()
  wait('a derivation', function() return #vim.diagnostic.get(0) > 0 end)
  seen.why = vim.tbl_map(function(it) return it.message:match('^%d+') .. '@' .. it.lnum + 1 end, vim.diagnostic.get(0))

  vim.fn.append(0, { '// größe 😀', '' })
  replace('static void fire', '\\/* 😀 *\\/ static void fire')
  seen.unsaved = definition('hook->run')

  replace('make(bump', 'make(show')
  save()
  seen.edited, seen.diagnostics = hover('hook->run'), #vim.diagnostic.get(0)

  replace('hook->data);', 'hook->data)')
  save()
  seen.broken = hover('hook->run')

  replace('hook->data)', 'hook->data);')
  replace('make(show', 'make(bump')
  save()
  seen.mended = hover('hook->run')
end

local is_done, failure = xpcall(session, debug.traceback)
seen.failure = not is_done and failure or nil
vim.fn.writefile({ vim.fn.json_encode(seen) }, 'seen.json')
vim.cmd('qall!')
