import {
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  visit,
  type Document,
} from 'yaml';
import { VAULT_VALUE, type Inventory, type Variables } from './inventory.js';
import { placeOfLine } from './lines.js';
import { at, failAt } from './listing.js';

const MAX_NESTING = 64;

interface Item {
  key: string;
  value: unknown;
  place: string;
}

/** Walks the syntax tree rather than plain values, to know each host's line. */
class InventoryDocument {
  private readonly resolved = new Map<unknown, unknown>();

  constructor(
    private readonly document: Document,
    private readonly placeAt: (offset: number) => string,
    private readonly inventory: Inventory,
  ) {
    // In one pass: the library searches the whole document for each alias.
    const anchors = new Map<string, unknown>();
    visit(this.document, {
      Node: (_, node) => {
        if (isAlias(node)) this.resolved.set(node, anchors.get(node.source));
        else if (node.anchor) anchors.set(node.anchor, node);
      },
    });
  }

  variables(): Variables {
    return this.variablesOf(this.document.contents);
  }

  readGroups(): void {
    for (const group of this.itemsOf(this.document.contents, 'group names such as "all:"', 0)) {
      if (group.key === 'plugin' && this.textOf(group.value))
        failAt(group.place, 'This is a dynamic inventory. Import what "ansible-inventory --list" prints.');
      this.readGroup(group, 0);
    }
  }

  private placeOf(node: unknown): string {
    return this.placeAt((isNode(node) && node.range?.[0]) || 0);
  }

  private resolve(node: unknown): unknown {
    if (!isAlias(node)) return node;
    return this.resolved.get(node) ?? failAt(this.placeOf(node), `There is no anchor "&${node.source}".`);
  }

  /** Undefined for a list or a mapping, and empty for a null. */
  private textOf(aliasOrNode: unknown): string | undefined {
    const node = this.resolve(aliasOrNode);
    if (!isScalar(node)) return node ? undefined : '';
    if (node.tag === '!vault') return VAULT_VALUE;
    const text = String(node.value ?? '').trim();
    return node.type === 'PLAIN' && /^(~|null)$/i.test(text) ? '' : text;
  }

  /** Merged items come first, so that the mapping's own replace them. */
  private itemsOf(aliasOrNode: unknown, expected: string, depth: number): Item[] {
    const node = this.resolve(aliasOrNode);
    if (this.textOf(node) === '') return [];
    if (depth > MAX_NESTING) failAt(this.placeOf(node), 'This contains itself, or is nested too deeply.');
    if (!isMap(node)) failAt(this.placeOf(node), `Expected ${expected}, each followed by a colon.`);
    at(this.placeOf(node), () => this.inventory.spend(1 + node.items.length));
    const items = node.items.map(({ key, value }) => ({
      key: this.textOf(key) ?? '',
      value,
      place: this.placeOf(key),
    }));
    const merged = items
      .filter(({ key }) => key === '<<')
      .flatMap(({ value }) => (isSeq(value) ? value.items.toReversed() : [value]))
      .flatMap((source) => this.itemsOf(source, expected, depth + 1));
    return [...merged, ...items.filter(({ key }) => key !== '<<')];
  }

  private variablesOf(node: unknown): Variables {
    const items = this.itemsOf(node, 'variable names', 0);
    return new Map(items.map(({ key, value }) => [key.toLowerCase(), this.textOf(value) ?? '']));
  }

  private readGroup(group: Item, depth: number): void {
    for (const { key, value, place } of this.itemsOf(group.value, '"hosts", "children" or "vars"', depth)) {
      // Ansible takes a lone name in place of a mapping.
      const named = (expected: string): Item[] => {
        const lone = this.textOf(value);
        return lone ? [{ key: lone, value: null, place }] : this.itemsOf(value, expected, depth);
      };
      if (key === 'vars') {
        for (const [name, text] of this.variablesOf(value))
          this.inventory.group(group.key).variables.set(name, text);
      } else if (key === 'hosts') {
        for (const host of named('host names'))
          at(host.place, () =>
            this.inventory.addHosts(host.place, host.key, group.key, this.variablesOf(host.value)),
          );
      } else if (key === 'children') {
        for (const child of named('group names')) {
          this.inventory.group(child.key).parents.add(group.key);
          this.readGroup(child, depth + 1);
        }
      } else
        failAt(
          place,
          `"${key}" has no place in the group "${group.key}": expected "hosts", "children" or "vars".`,
        );
    }
  }
}

function documentsIn(text: string, inventory: Inventory, file?: string): InventoryDocument[] {
  const lineCounter = new LineCounter();
  const placeAt = (offset: number): string =>
    placeOfLine(Math.max(1, lineCounter.linePos(offset).line), file);
  // The failsafe schema keeps a host called "no" or "010" as text.
  const options = { lineCounter, schema: 'failsafe', uniqueKeys: false, prettyErrors: false };
  return parseAllDocuments(text, options).map((document) => {
    const [error] = document.errors;
    if (error) failAt(placeAt(error.pos[0]), `This is not valid YAML. ${error.message}.`);
    return new InventoryDocument(document, placeAt, inventory);
  });
}

export function readAnsibleYaml(text: string, inventory: Inventory, file?: string): void {
  for (const document of documentsIn(text, inventory, file)) document.readGroups();
}

/** A file of `group_vars` or `host_vars`. */
export function readVariables(text: string, inventory: Inventory, file: string): Variables {
  return new Map(documentsIn(text, inventory, file).flatMap((document) => [...document.variables()]));
}
