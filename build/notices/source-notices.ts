/** A package's licence file seldom names the code that it took from others. The comments in that code do. */
import { existsSync, readFileSync } from 'node:fs';

const COMMENTS = /\/\*[^]*?\*\/|(?:^[ \t]*\/\/.*\n)+/gm;
const COPYRIGHT = /\bCopyright\b.*(?:\(c\)|©|\d{4}).*/gi;
const TERMS = /permission is hereby granted|software is provided|redistribution and use|licensed under/i;

/** A file that was built before it was published has lost its comments, but its source map has them. */
function sourcesOf(file: string): string[] {
  const map = existsSync(`${file}.map`) ? readFileSync(`${file}.map`, 'utf8') : '';
  const { sourcesContent = [] } = (map.includes('Copyright') ? JSON.parse(map) : {}) as {
    sourcesContent?: (string | null)[];
  };
  return [readFileSync(file, 'utf8'), ...sourcesContent.filter((source) => source !== null)];
}

function withoutMarks(comment: string): string {
  return comment
    .replace(/^\/\*[*!-]*|[*-]*\*\/$/g, '')
    .replace(/^[ \t]*(?:\*|\/\/) ?|[ \t\r]+$/gm, '')
    .trim();
}

/** The holder, in a form that ignores years and punctuation. */
function gist(text: string): string {
  return text.toLowerCase().replace(/copyright|\(c\)|all rights reserved|[^a-z]/g, '');
}

/** What the comments in a file say beyond `licence`: each one with terms whole, and other holders by their line. */
export function noticesIn(file: string, licence: string): string[] {
  const known = gist(licence);
  return sourcesOf(file)
    .filter((source) => source.includes('Copyright'))
    .flatMap((source) => source.match(COMMENTS) ?? [])
    .filter((comment) => comment.includes('Copyright'))
    .map(withoutMarks)
    .flatMap((comment) => (TERMS.test(comment) ? [comment] : (comment.match(COPYRIGHT) ?? [])))
    .filter((notice) => !known.includes(gist(notice)));
}
