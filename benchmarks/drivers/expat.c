/* Parses a document with entities, default attributes and namespaces, in small pieces. */
#include <string.h>

#include "expat.h"

static const char document[] =
    "<?xml version='1.0' encoding='ISO-8859-1'?><!DOCTYPE shelf [<!ELEMENT shelf (book|note)*>"
    "<!ATTLIST book state CDATA 'new'><!ENTITY who 'the &#65;uthor'>]>"
    "<shelf xmlns='urn:a' xmlns:b='urn:b'><!-- two --><book b:id='1'>by &who;</book>"
    "<note><![CDATA[<raw>]]><?mark here?></note></shelf>";

static void on_start(void *total, const char *name, const char **attributes) {
  while (*attributes) *(size_t *)total += strlen(*attributes++);
}

static void on_text(void *total, const char *text, int length) { *(size_t *)total += text[0]; }

static void on_element(void *total, const char *name, XML_Content *model) {
  *(size_t *)total += model->children[1].name[0];
}

int main(void) {
  size_t total = 0;
  XML_Parser parser = XML_ParserCreateNS(NULL, '|');
  XML_SetUserData(parser, &total);
  XML_SetStartElementHandler(parser, on_start);
  XML_SetCharacterDataHandler(parser, on_text);
  XML_SetElementDeclHandler(parser, on_element);
  for (size_t at = 0, size = sizeof document - 1; at < size; at += 20) {
    int is_last = at + 20 >= size;
    if (!XML_Parse(parser, document + at, is_last ? size - at : 20, is_last)) return 1;
  }
  XML_ParserFree(parser);
  return total == 0;
}
