-- A pandoc filter: sets the blocks that document.py marks, each in the way that its format needs.

local for_pdf = FORMAT == "typst"
local LONG_WORD = 40

local function raw(text)
  return pandoc.RawBlock(FORMAT, text)
end

local function between(opening, content, closing)
  return { raw(opening), pandoc.Div(content), raw(closing) }
end

-- Colors and alignment, which sanitize.py has checked: Typst's calls for them, or CSS.
local STYLES = {
  { name = "text-color", Span = '#text(fill: rgb("%s"))[', Div = '#text(fill: rgb("%s"))[', css = "color: #%s;" },
  {
    name = "fill-color",
    Span = '#highlight(fill: rgb("%s"))[',
    Div = '#block(fill: rgb("%s"), width: 100%%, inset: 6pt)[',
    css = "background: #%s;",
  },
  { name = "alignment", Div = "#block(width: 100%%)[#set align(%s);", css = "text-align: %s;" },
}

local function styled(element)
  local make_raw = element.t == "Span" and pandoc.RawInline or pandoc.RawBlock
  for _, style in ipairs(STYLES) do
    local value = element.attributes[style.name]
    element.attributes[style.name] = nil
    if value and for_pdf then
      element.content:insert(1, make_raw(FORMAT, style[element.t]:format(value)))
      element.content:insert(make_raw(FORMAT, "];"))
    elseif value then
      element.attributes.style = (element.attributes.style or "") .. style.css:format(value)
    end
  end
  return element
end

Span = styled

function Div(div)
  local kind = div.attributes.block
  if not kind then
    return styled(div)
  elseif for_pdf and kind == "drawing" then
    return between("#drawing[", div.content, "]")
  elseif for_pdf and kind == "equation" then
    return between('#numbered("(' .. div.attributes.number .. ')")[', div.content, "]<" .. div.identifier .. ">")
  elseif kind == "equation" then
    div.content = { pandoc.Div(div.content), pandoc.Div("(" .. div.attributes.number .. ")") }
    return div
  elseif for_pdf and kind == "solution" then
    return div.content
  elseif kind == "solution" then
    return between("<details><summary>Show the solution</summary>", div.content, "</details>")
  elseif for_pdf and kind == "slider" then
    return {}
  end
end

-- A fraction in a table's cell would otherwise stick out through the rule below it.
function Table(element)
  local function with_room(math)
    if for_pdf and math.text:find("frac", 1, true) then
      return { pandoc.RawInline(FORMAT, "#markers.whole["), math, pandoc.RawInline(FORMAT, "];") }
    end
  end
  return element:walk({ Math = with_room })
end

local function is_equation(block)
  if block.t == "RawBlock" then
    return block.text:find("^#numbered")
  end
  local first = block.t == "Para" and block.content[1]
  return first and first.t == "Math" and first.mathtype == "DisplayMath"
end

-- An equation stays on the page of the words that lead into it.
function Blocks(blocks)
  for index = 2, #blocks do
    local block, before = blocks[index], blocks[index - 1]
    if for_pdf and is_equation(block) and (before.t == "Para" or before.t == "Plain") then
      blocks[index - 1] = pandoc.Div({ before }, { ["typst:sticky"] = "true" })
    end
  end
  return blocks
end

-- Typst would let a very long word run off the page, and would turn "--" and "..." into other characters.
-- At the start of a table's cell or after a line break, it would take "-", "=" or "1." for a list or a heading.
function Str(word)
  local is_long = word.text:find(("[!-~]"):rep(LONG_WORD))
  local has_shorthand = word.text:find("%-[-?]") or word.text:find("...", 1, true)
  local is_marker = word.text:find("^[-+/]$") or word.text:find("^=+$") or word.text:find("^%d+%.$")
  if for_pdf and (is_long or has_shorthand or is_marker) then
    local quoted = word.text:gsub('[\\"]', "\\%0")
    return pandoc.RawInline(FORMAT, '#wrapping("' .. quoted .. '");')
  end
end
