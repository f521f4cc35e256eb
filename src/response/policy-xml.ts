import { listed, quoted, suggestion } from '../formats/suggestion.js';
import type { XmlElement } from '../formats/xml-text.js';
import { InputError } from '../network/errors.js';

/** An element of a policy file. It refuses what it does not know, since a typo would widen a policy. */
export class PolicyElement {
  constructor(
    private readonly xml: XmlElement,
    private readonly file: string,
  ) {}

  get line(): number {
    return this.xml.line;
  }

  get name(): string {
    return this.xml.name;
  }

  get text(): string {
    return this.xml.text;
  }

  refuse(reason: string): never {
    throw new InputError(reason, { file: this.file, line: this.line });
  }

  allow(attributes: readonly string[], content: readonly string[] | 'text' = []): this {
    const children = content === 'text' ? [] : content;
    for (const name of this.xml.attributes.keys()) {
      if (attributes.includes(name) || /^(xmlns|xsi:)/.test(name)) continue;
      const known = `(it takes ${listed(attributes)}).${suggestion(name, attributes)}`;
      this.refuse(`this <${this.name}> has no attribute ${quoted(name)} ${known}`);
    }
    for (const child of this.xml.children) {
      if (children.includes(child.name)) continue;
      const known = `(it takes ${listed(children)}).${suggestion(child.name, children)}`;
      new PolicyElement(child, this.file).refuse(
        `this <${this.name}> holds no <${child.name}> ${known}`,
      );
    }
    if (content !== 'text' && this.text !== '')
      this.refuse(`<${this.name}> holds no text, but has ${quoted(this.text)}.`);
    return this;
  }

  all(name: string): PolicyElement[] {
    const named = this.xml.children.filter((child) => child.name === name);
    return named.map((child) => new PolicyElement(child, this.file));
  }

  one(name: string): PolicyElement {
    const [first, second] = this.all(name);
    second?.refuse(`<${this.name}> has only one <${name}>.`);
    return first ?? this.refuse(`<${this.name}> needs a <${name}>.`);
  }

  optional(name: string): string | undefined {
    const value = this.xml.attributes.get(name)?.trim();
    return value === '' ? this.refuse(`"${name}" is empty. Give a value, or leave it out.`) : value;
  }

  required(name: string): string {
    return this.optional(name) ?? this.refuse(`this <${this.name}> needs the attribute "${name}".`);
  }

  choice<T extends string>(name: string, choices: readonly T[], word = this.required(name)): T {
    const choice = choices.find((each) => each.toLowerCase() === word.toLowerCase());
    const known = `Choose from ${choices.join(', ')}.`;
    return choice ?? this.refuse(`"${name}" cannot be ${quoted(word)}. ${known}`);
  }

  /** Words with spaces or commas between them. */
  choices<T extends string>(name: string, choices: readonly T[]): T[] | undefined {
    const words = this.optional(name)?.split(/[\s,]+/);
    return words?.map((word) => this.choice(name, choices, word));
  }

  whole(name: string, min: number, max: number, text = this.optional(name)): number | undefined {
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    return this.refuse(`"${name}" is a whole number from ${min} to ${max}, not ${quoted(text)}.`);
  }

  /** Gives this element's line to an error in text that it holds. */
  parsing<T>(parse: () => T): T {
    try {
      return parse();
    } catch (error) {
      if (error instanceof InputError) this.refuse(error.reason);
      throw error;
    }
  }
}
