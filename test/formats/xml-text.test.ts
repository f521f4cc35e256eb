import { expect, test } from '@jest/globals';
import { parseXml } from '../../src/formats/xml-text.js';

test('gives each element its local name, attributes, text and line', () => {
  const text =
    '\n<?xml version="1.0"?>\n<x:a>\n<b\n k="1 &lt; 2"> t&#233;<![CDATA[<>]]> </b></x:a>';
  expect(parseXml(text, 'f')).toMatchObject({
    name: 'a',
    line: 3,
    children: [{ name: 'b', line: 4, text: 'té<>', attributes: new Map([['k', '1 < 2']]) }],
  });
});

test.each([
  ['<a>\n<b>\n</a>', /^f:3: this is not well-formed/],
  ['<a>\n<b>', /^f:2: .*cut short/],
  ['<a/>\n<a/>', /^f:2: this is not well-formed/],
  ['<a>&unknown;</a>', /^f:1: .*undefined entity/],
  ['<!DOCTYPE a [<!ENTITY b "c">]>\n<a>&b;</a>', /^f:1: XML entity declarations are not read/],
  ['<a>'.repeat(65), /^f:1: the XML nests deeper than 64/],
])('refuses bad XML %#', (text, message) => {
  expect(() => parseXml(text, 'f')).toThrow(message);
});
